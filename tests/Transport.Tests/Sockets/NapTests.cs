using Foresend.Transport.Driving;
using Foresend.Transport.Protocol;
using Foresend.Transport.Sockets;

namespace Foresend.Transport.Tests.Sockets;

internal sealed class NapTests
{
    private static readonly Instant Now = new(TimeSpan.TicksPerHour);

    [Test]
    public void A_loop_naps_only_while_it_has_one_connection()
    {
        var naps = WithOneConnection();
        Assert.That(TryNap(naps, DateTime.UtcNow));

        naps.CountConnections(+1);
        Assert.That(TryNap(naps, DateTime.UtcNow), Is.False);

        naps.CountConnections(-1);
        Assert.That(TryNap(naps, DateTime.UtcNow));
    }

    [Test]
    public void A_loop_that_cannot_tell_when_datagrams_came_never_naps() =>
        Assert.That(TryNap(WithOneConnection(), stamp: null), Is.False);

    [Test]
    public void A_jump_of_the_wall_clock_moves_an_arrival_by_milliseconds_at_most([Values(-1, 1)] int hours)
    {
        var naps = WithOneConnection();
        TryNap(naps, DateTime.UtcNow);

        var arrival = naps.OnArrival(Now, new Train(new byte[1], 1) { Stamp = DateTime.UtcNow.AddHours(hours) });
        Assert.That(Now - arrival, Is.EqualTo(hours < 0 ? 2 * Lulls.Longest : TimeSpan.Zero));
    }

    private static Naps WithOneConnection()
    {
        var naps = new Naps();
        naps.CountConnections(+1);
        return naps;
    }

    private static bool TryNap(Naps naps, DateTime? stamp)
    {
        naps.OnArrival(Now, new Train(new byte[1], 1) { Stamp = stamp });
        naps.AllowedUntil = Now + 2.Ms();
        return naps.EndTurn(Now, maySleep: true) == Now + 2.Ms();
    }
}
