using Foresend.Simulation;

namespace Foresend.Sweep;

/// <summary>MPEG-TS as an encoder sends it: a frame at a time, and a key frame each second.</summary>
internal sealed record Video(int Megabits)
{
    public const int DatagramSize = 1316;
    public const int FrameRate = 30;
    public const int UdpAndIpHeaders = 28;

    public int DatagramsIn(int frame) => 3 * Megabits * (frame % FrameRate == 0 ? 3 : 1);

    /// <summary>
    /// The percentage of frames, from the first that counts, that a player cannot show. One late datagram spoils the
    /// rest of its second.
    /// </summary>
    public double Damage(double[] delays, double within, int firstFrame)
    {
        var (frame, damaged, isSpoilt) = (0, 0, false);
        for (var at = 0; at < delays.Length; at += DatagramsIn(frame++))
        {
            isSpoilt &= frame % FrameRate != 0;
            isSpoilt |= delays.AsSpan(at, DatagramsIn(frame)).ContainsAnyExceptInRange(double.MinValue, within);
            damaged += isSpoilt && frame >= firstFrame ? 1 : 0;
        }

        return 100.0 * damaged / (frame - firstFrame);
    }

    /// <summary>
    /// The delays in ms of so many datagrams sent bare, were the link to lose none at random: what a carrier that has
    /// no congestion control would see, if its repairs cost nothing.
    /// </summary>
    public double[] BareDelays(Link link, TimeSpan start, int count)
    {
        var clock = new VirtualClock();
        var lossless = link with { Loss = 0, Replay = link.Replay?.Select(step => step with { Loss = 0 }).ToArray() };
        var direction = new LinkDirection(clock, lossless, new Random(1));
        var delays = Enumerable.Repeat(double.PositiveInfinity, count).ToArray();
        clock.Run(start);
        for (var (frame, at) = (0, 0); at < count; at += DatagramsIn(frame++))
        {
            var sentAt = clock.Now;
            foreach (var number in Enumerable.Range(at, DatagramsIn(frame)))
            {
                direction.Send(
                    DatagramSize + UdpAndIpHeaders, () => delays[number] = (clock.Now - sentAt).TotalMilliseconds);
            }

            clock.Run(TimeSpan.FromSeconds(1.0 / FrameRate));
        }

        clock.Run(10.Seconds());
        return delays;
    }
}
