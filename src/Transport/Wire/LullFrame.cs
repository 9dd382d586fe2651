namespace Foresend.Transport.Wire;

/// <summary>Says that nobody waits for this packet's symbol, nor for what follows it within some time.</summary>
internal static class LullFrame
{
    /// <summary>The type, the length and the time.</summary>
    public const int Size = 3;

    private const long TicksInUnit = 20 * TimeSpan.TicksPerMicrosecond;

    public static void Write(ref WireWriter packet, TimeSpan lull)
    {
        packet.Byte((byte)PacketFrame.Lull);
        packet.VarInt(1);
        packet.Byte((int)Math.Min(lull.Ticks / TicksInUnit, byte.MaxValue));
    }

    /// <summary>Takes what follows the length. A later release may add to that.</summary>
    public static TimeSpan Read(ReadOnlySpan<byte> fields) => new(fields.IsEmpty ? 0 : fields[0] * TicksInUnit);
}
