using System.Net;
using Foresend.Transport;

namespace Foresend.Daemon.Wire;

/// <summary>
/// The terms of all of a client's UDP forwards, which its Hello tells the server. A flow's number picks its terms, so
/// no datagram has to carry them. A reverse port's flows are numbered by the server, and go by the port instead.
/// </summary>
internal sealed class TermsTable
{
    /// <summary>So many fit in a request, however long their addresses.</summary>
    public const int MaxEntries = 128;

    private const int LeastStride = 16;

    // A server merges equal classes, so those that only fill a place have deadlines that differ and that nobody wants.
    private static readonly UdpTerms[] Fillers = [.. Enumerable.Range(0, 2 * MaxEntries)
        .Select(n => new UdpTerms(TimeSpan.FromMilliseconds(TimeSpan.MillisecondsPerDay - n)))];

    private readonly UdpTerms[] _classes;

    // A multiple of the number of classes. A client numbers its flows as if there were this many, so that the table
    // can grow to that without changing any flow's class.
    private readonly int _stride;
    private readonly Dictionary<Target, UdpTerms> _reversePorts = [];

    public TermsTable(IEnumerable<UdpTerms> forwards, IEnumerable<(IPEndPoint Bind, UdpTerms Terms)> reversePorts)
    {
        _classes = [.. forwards.Prepend(default).Distinct()];
        int count = _classes.Length;
        _stride = count * Math.Max(1, Math.Min((LeastStride / count) + 2, (MaxEntries + 1) / count));
        foreach (var (bind, terms) in reversePorts.Where(port => port.Terms != default))
        {
            _reversePorts[new Target(bind.Address, bind.Port)] = terms;
        }
    }

    private TermsTable(UdpTerms[] classes, int stride, Dictionary<Target, UdpTerms> reversePorts) =>
        (_classes, _stride, _reversePorts) = (classes, stride, reversePorts);

    public static TermsTable Empty { get; } = new([], []);

    public int Count => _classes.Length - 1 + _reversePorts.Count;

    public bool IsEmpty => Count == 0;

    /// <summary>An empty body is that of release 0.1. Null if it is malformed.</summary>
    /// <param name="body">A Hello's.</param>
    /// <param name="after">What follows the table.</param>
    public static TermsTable? Parse(ReadOnlySpan<byte> body, out ReadOnlySpan<byte> after)
    {
        after = [];
        if (body is not [var classCount, var portCount, .. var rest])
        {
            return body.IsEmpty ? Empty : null;
        }

        var (classes, ports) = (new List<UdpTerms>(), new List<(IPEndPoint, UdpTerms)>());
        for (; classes.Count < classCount && rest.Length >= UdpTerms.Size; rest = rest[UdpTerms.Size..])
        {
            classes.Add(UdpTerms.Read(rest));
        }

        while (ports.Count < portCount && TargetFormat.TryRead(ref rest, out var bind) && bind.Address is { } address
            && rest.Length >= UdpTerms.Size)
        {
            ports.Add((new IPEndPoint(address, bind.Port), UdpTerms.Read(rest)));
            rest = rest[UdpTerms.Size..];
        }

        bool isWhole = classes.Count == classCount && ports.Count == portCount;
        after = isWhole ? rest : [];
        return isWhole ? new TermsTable(classes, ports) : null;
    }

    public override bool Equals(object? obj) => obj is TermsTable other && ToBytes().SequenceEqual(other.ToBytes());

    public override int GetHashCode() => Count;

    public byte[] ToBytes() =>
    [
        (byte)(_classes.Length - 1),
        (byte)_reversePorts.Count,
        .. _classes.Skip(1).SelectMany(terms => terms.ToBytes()),
        .. _reversePorts.SelectMany(port => TargetFormat.ToBytes(port.Key).Concat(port.Value.ToBytes())),
    ];

    /// <summary>A client's first flow number, from <paramref name="unused"/> on, that has these terms.</summary>
    public long NumberFor(UdpTerms terms, long unused)
    {
        long ahead = Math.Max(0, Array.IndexOf(_classes, terms)) - (unused / 2 % _stride);
        return unused + (2 * (ahead < 0 ? ahead + _stride : ahead));
    }

    /// <summary>
    /// The table for a live connection whose forwards have changed. It has the wanted reverse ports, and as many of the
    /// wanted classes as fit. A class that is still wanted keeps its flows.
    /// </summary>
    public TermsTable ChangedTo(TermsTable wanted)
    {
        UdpTerms[] classes = HasClassesOf(wanted) ? _classes : [.. _classes.Union(Fillers).Take(_stride)];

        // An old class goes last, since a proxy's association may still use it.
        var free = classes.Index().Where(each => !wanted._classes.Contains(each.Item))
            .OrderBy(each => !Fillers.Contains(each.Item)).Select(each => each.Index);
        foreach (var (terms, place) in wanted._classes.Except(classes).Zip(free).ToList())
        {
            classes[place] = terms;
        }

        return new TermsTable(classes, _stride, wanted._reversePorts);
    }

    public bool HasClassesOf(TermsTable other) => other._classes.All(_classes.Contains);

    /// <param name="flow">The flow's number.</param>
    /// <param name="named">The target that opened it.</param>
    public ForesendDatagramOptions OptionsFor(long flow, Target named)
    {
        var terms = long.IsEvenInteger(flow)
            ? _classes[flow / 2 % _classes.Length]
            : _reversePorts.GetValueOrDefault(named);

        // The library's flow 0 is left to the Status messages.
        return new() { Flow = flow + 1, Deadline = terms.Deadline, InOrder = terms.InOrder };
    }
}
