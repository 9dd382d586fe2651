namespace Foresend.Transport.Protocol;

/// <summary>
/// Notices traffic that lastingly outruns the quickest path. Part of it must then take a slower one, and what follows
/// waits for that part anyway. Holding a backlog for the quickest path gains nothing, and crowds out the repairs.
/// </summary>
internal sealed class Overspill
{
    // A more urgent flow is the one that spills only when the others have sent nothing for this many packets.
    private const int PacketsToTakeOver = 32;

    // Enough to bridge the gaps between the frames of a video.
    private static readonly TimeSpan ShortestMemory = 100.Ms();

    // The backlog that the quickest path would have by now, if it had carried everything.
    private double _bytes;
    private Instant _drainedAt;
    private bool _isSpilling;
    private int _rank;
    private int _packetsOfOthers;

    /// <summary>Whether the flow of this rank, 0 being the most urgent, should use any path that has room.</summary>
    public bool Includes(int rank) => _isSpilling && rank >= _rank;

    /// <summary>Lets the quickest path carry what it could have since the last call.</summary>
    public void Drain(Instant now, DataRate capacity, TimeSpan longestRoundTrip)
    {
        var most = capacity.BytesIn(longestRoundTrip.AtLeast(ShortestMemory));
        _bytes = Math.Clamp(_bytes - capacity.BytesIn(now - _drainedAt), 0, most);
        _drainedAt = now;
        _isSpilling = _bytes > (_isSpilling ? 0 : most / 2);
    }

    public void OnInformation(int rank, int bytes)
    {
        _bytes += bytes;
        if (rank >= _rank || ++_packetsOfOthers > PacketsToTakeOver)
        {
            (_rank, _packetsOfOthers) = (rank, 0);
        }
    }
}
