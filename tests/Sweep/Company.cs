using Foresend.Simulation;

namespace Foresend.Sweep;

/// <summary>The other users of a heat's first link: our own connections and TCP's, all sending bulk.</summary>
internal sealed class Company : IDisposable
{
    // Users never start in the same microsecond.
    private static readonly TimeSpan Stagger = 20.Ms();

    private readonly List<Scene> _scenes = [];
    private readonly List<(StreamEnd Near, StreamEnd Far)> _streams = [];
    private readonly List<IRival> _rivals = [];

    public Company(Scene scene, Heat heat)
    {
        for (var user = 1; user < heat.Crowd; user++)
        {
            _scenes.Add(heat.Connect(scene.Clock, scene.Wire, heat.Seed + (100 * user)));
            _streams.Add(_scenes[^1].Open());
        }

        _rivals.AddRange(Enumerable.Range(0, heat.Cubics).Select(_ => new CubicRival(scene.Clock, scene.Wire)));
        _rivals.AddRange(Enumerable.Range(0, heat.Bbrs).Select(flow =>
            new BbrRival(scene.Clock, scene.Wire, new Random(heat.Seed + (100 * flow)))));
    }

    /// <summary>The bytes that each of our other connections has delivered.</summary>
    public IEnumerable<long> Ours => _streams.Select(stream => stream.Far.Received);

    public IEnumerable<long> Theirs => _rivals.Select(rival => rival.Delivered);

    public void Start(VirtualClock clock, Random random)
    {
        _streams.ForEach(stream =>
            clock.After(Stagger * random.NextDouble(), () => stream.Near.Write(StreamEnd.Endless)));
        _rivals.ForEach(rival => clock.After(Stagger * random.NextDouble(), rival.Send));
    }

    public void Dispose() => _scenes.ForEach(scene => scene.Dispose());
}
