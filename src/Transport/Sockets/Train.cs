namespace Foresend.Transport.Sockets;

/// <summary>
/// Datagrams of one route that lie end to end in memory, all of one size but for a shorter last one. The kernel takes
/// and gives such a train in one step.
/// </summary>
internal readonly ref struct Train(Span<byte> bytes, int datagramSize)
{
    private readonly Span<byte> _bytes = bytes;

    /// <summary>When the kernel took them in, by the wall clock, if it says.</summary>
    public DateTime? Stamp { get; init; }

    public int Count => (_bytes.Length + datagramSize - 1) / datagramSize;

    public Span<byte> this[int index] => Bytes(index, 1);

    public Train Slice(int first, int count) => new(Bytes(first, count), datagramSize) { Stamp = Stamp };

    private Span<byte> Bytes(int first, int count)
    {
        var rest = _bytes[(first * datagramSize)..];
        return rest[..Math.Min(rest.Length, count * datagramSize)];
    }
}
