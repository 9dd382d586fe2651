using Foresend.Transport.Security;
using Foresend.Transport.Wire;

namespace Foresend.Transport.Protocol.Paths;

/// <summary>
/// Keeps a connection to its paths' terms of use, with a server that knows of them or with one that does not.
/// </summary>
internal sealed class Backups(PathTable paths, Session session, Instant start)
{
    private readonly Failover _failover = new(start);
    private Probation? _probation;

    public bool Exist { get; private set; }

    /// <summary>Whether they carry data, because every other path has failed.</summary>
    public bool AreEngaged => _failover.IsEngaged;

    /// <summary>Whether the server keeps to a path's terms. One that does not would use any path it knew of.</summary>
    public bool AreTermsShared => session.Capabilities.HasFlag(Capabilities.PathTerms);

    /// <summary>Whether nothing at all may be sent on it, lest the server learn of a backup and use it.</summary>
    public bool IsHidden(NetworkPath path) => path.IsStandingBy && !AreTermsShared;

    /// <summary>Only the first terms count.</summary>
    public void SetTerms(NetworkPath path, PathTerms terms)
    {
        if (path.Terms != default)
        {
            return;
        }

        // A handshake takes a backup only when no other path has answered.
        var wasDialled = terms.IsBackup && path.Id == default && !Exist;
        _failover.IsEngaged |= wasDialled;
        Exist |= terms.IsBackup;
        (path.Terms, path.IsStandingBy) = (terms, terms.IsBackup && !AreEngaged);
        _probation = wasDialled ? new Probation(path, start) : _probation;
    }

    /// <inheritdoc cref="Failover.Review"/>
    public Instant Review(Instant now, bool isBusy)
    {
        var next = _failover.Review(now, paths.All, isBusy);
        var endsAt = _probation?.Review(now, paths.All, AreEngaged) ?? Instant.Never;
        _probation = endsAt == Instant.Never ? null : _probation;
        return Instant.Min(next, endsAt);
    }

    /// <inheritdoc cref="Failover.Postpone"/>
    public void Postpone() => _failover.Postpone();

    public void OnDataBy(Instant now, NetworkPath path)
    {
        if (path.IsStandingBy && AreTermsShared)
        {
            _failover.OnPeerEngaged(now, paths.All);
        }
    }

    public void OnRetired(NetworkPath path)
    {
        Exist = paths.Any(static other => other.Terms.IsBackup);
        _failover.IsEngaged &= Exist;
        if (Exist && !path.Terms.IsBackup)
        {
            // A path's terms are changed by replacing it, and its successor needs time to be proved.
            _failover.Postpone();
        }
    }

    /// <summary>
    /// A server without terms can be told only to retire a path. So a path that it should leave is replaced by one
    /// that it has not seen. Returns the number that it must retire.
    /// </summary>
    public PathId? ReplaceUnwanted()
    {
        if (AreTermsShared || !session.IsClient)
        {
            return null;
        }

        foreach (var path in paths.All)
        {
            if ((IsUsedUp(path) || IsHoldingData(path)) && paths.TryReplace(path))
            {
                return path.Id;
            }
        }

        return null;
    }

    private static bool IsUsedUp(NetworkPath path) =>
        path is { IsStandingBy: true, Trial: null } && path.LastSentAt != Instant.LongAgo;

    /// <summary>
    /// The server would wait for another timeout before it sent again what it had in flight on a path that failed.
    /// It may hear of the new paths before it hears that the old are retired, so it must have room for both.
    /// </summary>
    private bool IsHoldingData(NetworkPath path) =>
        AreEngaged && path is { Terms.IsBackup: false, State: PathState.Failing }
        && 2 * paths.All.Length <= PathTable.MaxPaths;
}
