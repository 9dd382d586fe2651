using Foresend.Transport.Congestion;
using Foresend.Transport.Protocol.Paths;
using Foresend.Transport.Streams;

namespace Foresend.Transport.Protocol;

/// <summary>
/// The way out: decides which packet is next, within the ceiling on rate, and when to be asked again.
/// </summary>
internal sealed class Outbound(
    bool isClient, DataRate? maxRate, PathTable paths, Payloads payloads, Lifetime lifetime, Demand demand,
    PacketWriter writer)
{
    // For a path whose MTU is too small. It may carry no data at all, and its acknowledgements describe few packets.
    private static readonly DataRate TrickleRate = new(8000);

    private readonly Scheduler _scheduler = new(paths, payloads.Flows);
    private readonly KeepAlive _keepAlive = new(isClient, lifetime);
    private Pacer _ceiling = new();
    private Pacer _trickle = new();
    private Instant _askAgainAt = Instant.Never;
    private Instant _metCeilingAt = Instant.LongAgo;
    private int _largestSymbol;
    private int _goodbyesSent;

    /// <summary>When there may be something to send. It holds once <see cref="Write"/> has returned null.</summary>
    public Instant Deadline => _askAgainAt;

    public SharedPacer? SharedCeiling { get; set; }

    public Transmit? Write(Instant now, Span<byte> buffer)
    {
        _askAgainAt = Instant.Never;
        if (!_ceiling.IsReady(now))
        {
            foreach (var path in paths.All)
            {
                path.Congestion.OnRanDry();
            }

            (_askAgainAt, _metCeilingAt) = (_ceiling.FreeAt, now);
            return null;
        }

        var transmit = lifetime.Closed is { } reason ? WriteGoodbye(now, buffer, reason) : WriteOpen(now, buffer);
        if (maxRate is { } rate && transmit is { } sent)
        {
            _ceiling.OnSent(now, sent.Length + sent.Route.Remote.HeaderSize, rate);
        }

        if (SharedCeiling is { } shared && transmit is { } booked)
        {
            _ceiling.WaitUntil(shared.OnSent(now, booked.Length + booked.Route.Remote.HeaderSize));
        }

        return transmit;
    }

    private Transmit? WriteOpen(Instant now, Span<byte> buffer)
    {
        if (paths.Backups.Exist)
        {
            ReviewBackups(now);
        }

        payloads.DropStale(now, payloads.OutgoingDatagrams.Backlog > 0 ? Patience(now) : null, paths.Skew);
        var (fitsAll, fitsAny) = paths.MaxSymbolSize;
        if (_largestSymbol > fitsAny)
        {
            _largestSymbol = fitsAny;
            foreach (var flow in payloads.Flows)
            {
                flow.GiveUpLargerThan(fitsAny);
            }
        }

        if (!paths.HasActive && demand.IsWaiting(now))
        {
            foreach (var path in paths.All)
            {
                path.Probes.Wake(now);
            }
        }

        // Pings go first, since one may be chasing the packet before. Acknowledgements go last, to ride on data.
        foreach (var path in paths.All)
        {
            if (WriteUrgentControl(now, buffer, path) is { } control)
            {
                return control;
            }
        }

        if (IsDue(now, _trickle.FreeAt) && _scheduler.Choose(now, ref _askAgainAt) is { } choice)
        {
            var isAhead = choice.Path.Congestion.PacedAt > now + Pacer.MaxBatchSpan;
            var transmit = WriteChosen(now, buffer, choice, fitsAll);
            _scheduler.OnSent(choice, transmit.Length);
            return Meter(now, choice.Path, isAhead ? transmit with { TravelsAlone = true } : transmit);
        }

        foreach (var path in paths.All)
        {
            if (path.IsProven && IsDue(now, path.Acks.DueAt) && MaySpeak(now, path))
            {
                return writer.WriteControl(now, buffer, path);
            }
        }

        return null;
    }

    private void ReviewBackups(Instant now)
    {
        IsDue(now, paths.Backups.Review(now, isBusy: paths.Backups.AreEngaged && !IsIdle(now)));
        while (paths.Backups.ReplaceUnwanted() is { } retired)
        {
            payloads.AnnounceRetired(retired);
        }
    }

    private bool IsIdle(Instant now) => lifetime.IsResting(now) && (payloads.IsDelivered || !demand.IsWaiting(now));

    private bool MaySpeak(Instant now, NetworkPath path) =>
        !paths.Backups.IsHidden(path) && (path.Ceiling is null || IsDue(now, path.Ceiling.ControlAt));

    /// <summary>How long a lane's queue may stand. Null while a path is silent, or may yet prove faster.</summary>
    private TimeSpan? Patience(Instant now)
    {
        var isRateKnown = paths.HasActive;
        foreach (var path in paths.All)
        {
            isRateKnown &= path.Congestion.HasFoundRate || !paths.ShouldCarry(path)
                || now - path.Ceiling?.MetAt < paths.RoundTrip.AtLeast(Lane.LeastPatience);
        }

        // The window takes a round trip to show that more is wanted, and another to grow.
        var patience = (2 * paths.RoundTrip).AtLeast(Lane.LeastPatience);
        return isRateKnown || now - _metCeilingAt < paths.RoundTrip.AtLeast(Lane.LeastPatience) ? patience : null;
    }

    private Transmit WriteChosen(Instant now, Span<byte> buffer, in Choice choice, int maxSymbolSize)
    {
        lifetime.OnAsked(now);
        if (choice.Repair is { } repair)
        {
            return writer.WriteRepair(now, buffer, choice.Path, choice.Flow, repair);
        }

        lifetime.OnData(now);
        foreach (var path in paths.All)
        {
            // A path that is too small is passed over, and only a new search can bring it back.
            if (path == choice.Path || path.Mtu.IsTooSmall)
            {
                path.Mtu.OnUsed(now, isCarrying: path == choice.Path);
            }
        }

        _largestSymbol = Math.Max(_largestSymbol, maxSymbolSize);
        return writer.WriteInformation(now, buffer, choice.Path, choice.Flow, maxSymbolSize);
    }

    private Transmit? WriteUrgentControl(Instant now, Span<byte> buffer, NetworkPath path)
    {
        if (!MaySpeak(now, path))
        {
            return null;
        }

        // A nudge from a new address is not worth a challenge until there is something to send there.
        var wantsProof = !path.Terms.IsBackup || path.Acks.HasNews
            || (!path.IsStandingBy && (path.Sent.BytesInFlight > 0 || !path.IsProven));
        if (wantsProof && path.Proof is { } proof && IsDue(now, proof.DueAt(path.RoundTrip.Smoothed)))
        {
            return writer.WriteChallenge(now, buffer, path, proof);
        }

        if (!path.IsProven)
        {
            return null;
        }

        if (path.Sent.BytesInFlight == 0 || path.IsStandingBy)
        {
            path.OwesPing |= IsDue(now, _keepAlive.PingAt(path, hasOtherPaths: paths.All.Length > 1))
                || (!path.IsStandingBy && Array.Exists(payloads.Flows, flow => flow.OwesFloor));
        }

        // A path that has never answered may only be slower than was guessed.
        if (path is { State: PathState.Failing, IsStandingBy: false } && (path.Timeouts > 1 || !paths.HasActive)
            && !payloads.IsDelivered && demand.IsWaiting(now))
        {
            IsDue(now, path.Probes.Hurry(now, path.Sent.PacketsInFlight, path.RoundTrip.Smoothed, path.Rate));
        }

        // Data that never pauses must not keep an acknowledgement waiting for room.
        if (path.OwesPing || path.OwedResponse is not null || now > path.Acks.DueAt + AckSchedule.MaxDelay)
        {
            if (path.OwesPing && paths.ShouldCarry(path))
            {
                lifetime.OnAsked(now);
            }

            return writer.WriteControl(now, buffer, path);
        }

        if (IsDue(now, _keepAlive.NudgeAt(path)))
        {
            return writer.WriteNudge(now, buffer, path);
        }

        return path.State == PathState.Active && path.Mtu.NextProbe > 0 && IsDue(now, _trickle.FreeAt)
            && !(path.Terms.IsBackup && IsIdle(now)) && (path.Ceiling is null || IsDue(now, path.Ceiling.FreeAt))
            ? Meter(now, path, writer.WriteMtuProbe(now, buffer, path))
            : null;
    }

    /// <summary>Charges the trickle, unless it would then hold back a sound path.</summary>
    private Transmit Meter(Instant now, NetworkPath path, in Transmit transmit)
    {
        if (path.Mtu.IsTooSmall && paths.ShouldCarry(path))
        {
            _trickle.OnSent(now, transmit.Length + transmit.Route.Remote.HeaderSize, TrickleRate);
        }

        return transmit;
    }

    private Transmit? WriteGoodbye(Instant now, Span<byte> buffer, CloseReason reason)
    {
        while (IsDue(now, lifetime.GoodbyeAt))
        {
            lifetime.OnGoodbyeSent(now, paths.RoundTrip);
            for (var tries = paths.All.Length; tries > 0; tries--)
            {
                var path = paths.All[_goodbyesSent++ % paths.All.Length];
                if (paths.ShouldCarry(path))
                {
                    return writer.WriteClose(now, buffer, path, reason);
                }
            }
        }

        return null;
    }

    private bool IsDue(Instant now, Instant at)
    {
        _askAgainAt = at > now ? Instant.Min(_askAgainAt, at) : _askAgainAt;
        return at <= now;
    }
}
