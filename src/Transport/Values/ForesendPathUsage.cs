namespace Foresend.Transport;

/// <summary>One path's bytes in a <see cref="ForesendUsage"/>.</summary>
public sealed record ForesendPathUsage
{
    /// <summary>The path, without its use and its rate.</summary>
    public ForesendPath Path { get; init; } = new();

    /// <summary>Bytes sent, with IP and UDP headers.</summary>
    public long BytesSent { get; init; }

    /// <summary>Bytes received, likewise.</summary>
    public long BytesReceived { get; init; }
}
