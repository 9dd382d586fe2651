using Foresend.Daemon.Access;

namespace Foresend.Daemon.Configuration;

/// <summary>
/// Swaps what a reload has just parsed for its equal among the settings before, which stay in force until the reload
/// is done. So a reload needs memory for what has changed, and one that withdraws a key needs little.
/// </summary>
internal sealed class Unchanged
{
    private readonly Dictionary<object, ClientEntry> _entries;

    public Unchanged(ServerSettings? before, AccessRules shared)
    {
        _entries = before?.ClientsByKey() ?? [];
        SharedRules = before is null ? shared : Reuse(shared, before.Rules, inherited: new([], []));
    }

    public AccessRules SharedRules { get; }

    /// <param name="fresh">An entry that was combined with <see cref="SharedRules"/>.</param>
    public ClientEntry Reuse(ClientEntry fresh)
    {
        if (!_entries.TryGetValue(fresh.Key, out var old))
        {
            return fresh;
        }

        var entry = fresh with
        {
            Name = fresh.Name == old.Name ? old.Name : fresh.Name,
            Key = old.Key,
            Rules = ReferenceEquals(fresh.Rules, SharedRules) ? SharedRules : Reuse(fresh.Rules, old.Rules, SharedRules),
            Addresses = Reuse(fresh.Addresses, old.Addresses),
        };
        return entry == old ? old : entry;
    }

    private static AccessRules Reuse(AccessRules fresh, AccessRules old, AccessRules inherited)
    {
        var rules = fresh with
        {
            Allow = Reuse(fresh.Allow, old.Allow, inherited.Allow),
            AllowReverse = Reuse(fresh.AllowReverse, old.AllowReverse, inherited.AllowReverse),
            AllowReverseUdp = Reuse(fresh.AllowReverseUdp, old.AllowReverseUdp, inherited.AllowReverseUdp),
            Deny = Reuse(fresh.Deny, old.Deny),
        };
        return rules == old ? old : rules;
    }

    // An inherited list may be long, and must not be compared once for each client.
    private static IReadOnlyList<T> Reuse<T>(
        IReadOnlyList<T> fresh, IReadOnlyList<T> old, IReadOnlyList<T>? inherited = null) =>
        !ReferenceEquals(fresh, inherited) && fresh.SequenceEqual(old) ? old : fresh;
}
