namespace Foresend.Transport.Protocol.Paths;

/// <summary>
/// Rations a backup that has won the handshake, since the other paths may be slow and not dead. It carries keystrokes
/// and requests at once, but no download until they have had time to be heard and proved.
/// </summary>
internal sealed class Probation
{
    private static readonly DataRate Ration = DataRate.FromMegabits(0.2);

    // The longest round trip that is waited for. A path's proof takes up to three of them.
    private static readonly TimeSpan Hearing = 3.Seconds();
    private const int HearingsForProof = 3;

    private readonly NetworkPath _backup;
    private readonly Instant _start;

    public Probation(NetworkPath backup, Instant start)
    {
        (_backup, _start) = (backup, start);
        backup.CapAt(DataRate.Min(Ration, backup.Terms.MaxRate ?? Ration));
    }

    /// <summary>Returns when to look again, or never once it is over.</summary>
    public Instant Review(Instant now, ReadOnlySpan<NetworkPath> paths, bool isEngaged)
    {
        var heardAt = _start;
        foreach (var path in paths)
        {
            heardAt = path.Terms.IsBackup ? heardAt : Instant.Max(heardAt, path.LastHeardAt);
        }

        var endsAt = Instant.Min(heardAt + Hearing, _start + (HearingsForProof * Hearing));
        if (isEngaged && now < endsAt)
        {
            return endsAt;
        }

        _backup.CapAt(_backup.Terms.MaxRate);
        return Instant.Never;
    }
}
