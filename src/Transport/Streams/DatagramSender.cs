using Foresend.Transport.Wire;

namespace Foresend.Transport.Streams;

/// <summary>
/// Queues outgoing datagrams by lane, and packs them into symbols. Lanes take turns as RFC 8290's flows do: equal bytes
/// for those with a backlog, and one that had none goes first.
/// </summary>
internal sealed class DatagramSender
{
    private const int Quantum = 1500;
    private const int MaxLanes = 2 * DatagramQueue.MaxCount;

    // Each of these looks at every lane, so none is done for every datagram.
    private const int DropsForEachSearch = 64;
    private static readonly TimeSpan ShedEvery = 1.Ms();
    private static readonly TimeSpan ForgetEvery = 1.Seconds();

    // A light lane is looked for only this far down each line, since that may be done for every packet.
    private const int MostLookedAt = 64;

    private readonly Dictionary<long, Lane> _lanes = [];
    private readonly Queue<Lane> _fresh = new();
    private readonly Queue<Lane> _old = new();
    private Instant _shedAt = Instant.LongAgo;
    private Instant _forgetAt = Instant.LongAgo;
    private Instant _heavyUntil = Instant.LongAgo;
    private Lane? _longest;
    private long _bytes;
    private int _count;
    private long _nextNumber;

    /// <summary>Datagrams that never left, or not all of which did.</summary>
    public long Dropped { get; private set; }

    public long BytesSent { get; private set; }

    public long Backlog => _bytes + _count;

    /// <summary>Whether the last symbol held only light lanes' datagrams, while another lane is heavy.</summary>
    public bool HasJumpedQueue { get; private set; }

    /// <summary>Whether all of the last symbol could as well wait in the link's queue as in its lane.</summary>
    public bool BearsQueue { get; private set; }

    public bool HasHeavyLane(Instant now) => now < _heavyUntil;

    /// <summary>The backlog of the next light lane, while another lane is heavy.</summary>
    public long JumpingBacklog(Instant now) => NextToJump(now) is { } lane ? lane.Bytes + lane.Count : 0;

    public void Add(Instant now, ReadOnlySpan<byte> datagram, in ShelfLife shelf, in DatagramTerms terms)
    {
        MakeRoom(datagram.Length);
        if (!_lanes.TryGetValue(terms.Lane, out var lane))
        {
            ForgetIdleLanes(now);
            _lanes[terms.Lane] = lane = new Lane(terms.Lane);
        }

        lane.Add(now, datagram, shelf, terms);
        _heavyUntil = Instant.Max(_heavyUntil, lane.HeavyUntil);
        (_bytes, _count) = (_bytes + datagram.Length, _count + 1);
        if (!lane.HasTurn)
        {
            (lane.HasTurn, lane.Deficit) = (true, Quantum);
            _fresh.Enqueue(lane);
        }
    }

    /// <inheritdoc cref="Lane.Shed"/>
    public void Shed(Instant now, TimeSpan? patience)
    {
        if (now >= _shedAt)
        {
            _shedAt = now + ShedEvery;
            Shed(_fresh, now, patience);
            Shed(_old, now, patience);
            _ = NextTurn();
        }
    }

    /// <summary>Returns when the last of the symbol's datagrams expires.</summary>
    public Instant Fill(Instant now, TimeSpan delay, bool onlyJumping, ref WireWriter writer)
    {
        var (expires, symbolSize) = (Instant.LongAgo, writer.Room);
        (HasJumpedQueue, BearsQueue) = (false, true);
        while ((onlyJumping ? NextToJump(now) : NextTurn()) is { } lane && writer.Room > SymbolFrame.MaxHeaderSize)
        {
            // A symbol that jumps the queue may be sent again, so it stays small.
            var jumps = HasHeavyLane(now) && now >= lane.HeavyUntil;
            if (writer.Room < symbolSize && jumps != HasJumpedQueue)
            {
                break;
            }

            var (room, bytes, count, itsExpiry) = (writer.Room, lane.Bytes, lane.Count, lane.RepairsUntil(now));
            if (!lane.TryWrite(now, delay, ref writer, symbolSize, _nextNumber))
            {
                break;
            }

            (HasJumpedQueue, BearsQueue) = (jumps, BearsQueue && lane.BearsQueue && !jumps);
            expires = Instant.Max(expires, itsExpiry);
            lane.Deficit -= onlyJumping ? 0 : room - writer.Room;
            (_nextNumber, BytesSent) = (_nextNumber + 1, BytesSent + bytes - lane.Bytes);
            (_bytes, _count) = (_bytes - (bytes - lane.Bytes), _count - (count - lane.Count));

            (bytes, count) = (lane.Bytes, lane.Count);
            lane.DropExpired(now);
            CountDrops(lane, bytes, count);
        }

        return expires;
    }

    private static Lane? FirstLight(Queue<Lane> line, Instant now)
    {
        var lanes = line.GetEnumerator();
        for (var looked = 0; looked < MostLookedAt && lanes.MoveNext(); looked++)
        {
            if (lanes.Current.Count > 0 && now >= lanes.Current.HeavyUntil)
            {
                return lanes.Current;
            }
        }

        return null;
    }

    /// <summary>It goes out of turn, for the turns stand still while the heavy lanes may not send.</summary>
    private Lane? NextToJump(Instant now) =>
        HasHeavyLane(now) ? FirstLight(_fresh, now) ?? FirstLight(_old, now) : null;

    private Lane? NextTurn()
    {
        while ((_fresh.Count > 0 ? _fresh : _old) is var line && line.TryPeek(out var lane))
        {
            if (lane is { Count: > 0, Deficit: > 0 })
            {
                return lane;
            }

            // An emptied lane goes round once more, or it could be fresh for ever and starve the others.
            line.Dequeue();
            lane.HasTurn = lane.Count > 0 || line == _fresh;
            if (lane.HasTurn)
            {
                lane.Deficit += lane.Deficit > 0 ? 0 : Quantum;
                _old.Enqueue(lane);
            }
        }

        return null;
    }

    private void Shed(Queue<Lane> line, Instant now, TimeSpan? patience)
    {
        foreach (var lane in line)
        {
            if (lane is { Count: > 0 and var count, Bytes: var bytes })
            {
                lane.Shed(now, patience);
                CountDrops(lane, bytes, count);
            }
        }
    }

    private void MakeRoom(int size)
    {
        while (_count == DatagramQueue.MaxCount || _bytes + size > DatagramQueue.MaxBytes)
        {
            if (_longest is not { Count: > 0 } || Dropped % DropsForEachSearch == 0)
            {
                _longest = _old.Concat(_fresh).MaxBy(lane => lane.Bytes + lane.Count)!;
            }

            var (bytes, count) = (_longest.Bytes, _longest.Count);
            _longest.RemoveOldest();
            CountDrops(_longest, bytes, count);
        }
    }

    private void CountDrops(Lane lane, long bytesBefore, int countBefore)
    {
        Dropped += countBefore - lane.Count;
        (_bytes, _count) = (_bytes - (bytesBefore - lane.Bytes), _count - (countBefore - lane.Count));
    }

    private void ForgetIdleLanes(Instant now)
    {
        var isFull = _lanes.Count >= MaxLanes;
        if (now < _forgetAt && !isFull)
        {
            return;
        }

        _forgetAt = now + ForgetEvery;
        if (isFull)
        {
            EndEmptyTurns(_fresh);
            EndEmptyTurns(_old);
        }

        foreach (var lane in _lanes.Values)
        {
            if (isFull ? !lane.HasTurn : lane.IsForgettable(now))
            {
                _lanes.Remove(lane.Id);
            }
        }
    }

    private static void EndEmptyTurns(Queue<Lane> line)
    {
        for (var left = line.Count; left > 0; left--)
        {
            var lane = line.Dequeue();
            lane.HasTurn = lane.Count > 0;
            if (lane.HasTurn)
            {
                line.Enqueue(lane);
            }
        }
    }
}
