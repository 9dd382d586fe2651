using Foresend.Transport.Protocol;

namespace Foresend.Simulation;

/// <summary>Owns a connection in virtual time, and drives it just as an event loop does.</summary>
internal sealed class SimulatedHost(
    VirtualClock clock, Connection connection, Action<Transmit, byte[]> send, HostClock own = default)
{
    private readonly byte[] _buffer = new byte[Connection.MaxDatagramSize];
    private readonly Queue<(Instant At, Route Route, byte[] Datagram)> _unread = new();
    private Instant _napEnd = Instant.LongAgo;
    private Instant _flushedAt;
    private Instant _timerAt = Instant.Never;
    private Instant _suspendedUntil = Instant.LongAgo;

    /// <summary>The application's turn. It comes after every event, and before each packet is written.</summary>
    public event Action? Turn;

    /// <summary>Timers run only at multiples of this, as on Windows. By default they are exact.</summary>
    public TimeSpan Tick { get; set; } = TimeSpan.FromTicks(1);

    public Connection Connection => connection;

    /// <summary>The time by the host's own clock, which is the only one that its connection sees.</summary>
    public Instant Now => own.Read(clock.Now);

    /// <summary>Whether it reads all that came at one moment before it answers, as an event loop does.</summary>
    public bool ReadsInBatches { get; set; }

    /// <summary>Whether it sleeps through lulls, as a Linux event loop with one connection does.</summary>
    public bool Naps { get; set; }

    /// <summary>How often a datagram or a timer has woken it.</summary>
    public long Wakes { get; private set; }

    public void Receive(Route route, byte[] datagram)
    {
        if (clock.Now < _suspendedUntil)
        {
            clock.At(_suspendedUntil, () => Receive(route, datagram));
            return;
        }

        _unread.Enqueue((Now, route, datagram));
        if (Now < _napEnd)
        {
            return;
        }

        Wake();
        if (ReadsInBatches)
        {
            clock.At(clock.Now, EndTurn);
        }
        else
        {
            EndTurn();
        }
    }

    /// <summary>Freezes the process. What arrives meanwhile waits, as in a socket's buffer.</summary>
    public void Suspend(TimeSpan duration)
    {
        _suspendedUntil = clock.Now + duration;
        clock.At(_suspendedUntil, OnDeadline);
    }

    /// <summary>Call after doing anything to the connection.</summary>
    public void Flush()
    {
        if (clock.Now < _suspendedUntil)
        {
            return;
        }

        for (Turn?.Invoke(); connection.TryWriteDatagram(Now, _buffer, out var transmit); Turn?.Invoke())
        {
            send(transmit, _buffer[..transmit.Length]);
        }

        _flushedAt = Now;
        SetTimer(connection.NextDeadline);
    }

    private void SetTimer(Instant deadline)
    {
        if (deadline < _timerAt)
        {
            _timerAt = deadline;
            clock.At(own.When(new Instant((deadline.Ticks + Tick.Ticks - 1) / Tick.Ticks * Tick.Ticks)), () =>
            {
                if (_timerAt == deadline)
                {
                    OnDeadline();
                }
            });
        }
    }

    private void Wake()
    {
        Wakes++;
        while (_unread.TryDequeue(out var next))
        {
            var (at, route, datagram) = next;
            datagram.CopyTo(_buffer, 0);
            connection.OnDatagram(Instant.Max(at, _flushedAt), route, _buffer.AsSpan(0, datagram.Length));
        }
    }

    private void EndTurn()
    {
        Flush();
        _napEnd = Naps ? connection.LullUntil : Instant.LongAgo;
        SetTimer(_napEnd > Now ? _napEnd : Instant.Never);
    }

    private void OnDeadline()
    {
        _timerAt = Instant.Never;
        if (clock.Now >= _suspendedUntil)
        {
            Wake();
            connection.OnDeadline(Now);
            EndTurn();
            if (_timerAt <= Now)
            {
                throw new InvalidOperationException(
                    "A deadline has passed and still stands, so an event loop would spin.");
            }
        }
    }
}
