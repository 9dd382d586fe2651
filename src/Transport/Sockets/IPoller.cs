namespace Foresend.Transport.Sockets;

/// <summary>Where an event loop sleeps. Only <see cref="SetAlarm"/> may be called from another thread.</summary>
internal interface IPoller
{
    void Add(UdpSocket socket);

    /// <summary>Does nothing for a socket that was not added.</summary>
    void Remove(UdpSocket socket);

    /// <summary>Moves the one alarm, which ends the current wait or a later one. Calls must not overlap.</summary>
    void SetAlarm(TimeSpan fromNow);

    /// <summary>Lists the sockets that have something. It may return early.</summary>
    void Wait(Sleep sleep, List<UdpSocket> readable);
}

internal enum Sleep
{
    None,
    UntilDatagramOrAlarm,
    UntilAlarm,
}
