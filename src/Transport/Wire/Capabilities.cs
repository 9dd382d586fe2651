namespace Foresend.Transport.Wire;

/// <summary>
/// Additions to version 1 that an end may use only when both have named them in the handshake. Release 0.1 names none.
/// A bit keeps its meaning for ever.
/// </summary>
[Flags]
internal enum Capabilities : ulong
{
    None = 0,

    /// <summary>A sender may pass a stream's credit, so a new stream need not wait a round trip for more.</summary>
    Overdraft = 1 << 0,

    /// <summary>A server keeps to the <see cref="Wire.PathTerms"/> that a client sends.</summary>
    PathTerms = 1 << 1,

    /// <summary>A sender may announce lulls with a <see cref="LullFrame"/>.</summary>
    Lulls = 1 << 2,

    /// <summary>Those that this release implements.</summary>
    All = Overdraft | PathTerms | Lulls,
}
