namespace Foresend.Transport.Protocol.Paths;

/// <summary>How a server follows a client to another address, by way of an <see cref="AddressProof"/>.</summary>
internal static class Migration
{
    /// <summary>A server has had an authentic packet by this route. The path moves there once that is proved.</summary>
    public static void OnPacketFrom(NetworkPath path, in Route route, int size, bool isNewest)
    {
        if (isNewest && route != path.Proof?.Route && (route != path.Route || !path.IsProven))
        {
            if (!path.IsProven)
            {
                path.Reroute(route);
            }

            path.Proof = new AddressProof(route);
        }

        if (route == path.Proof?.Route)
        {
            path.Proof.OnReceived(size);
        }
    }

    /// <summary>
    /// Takes a response at a server. If it proves an address the path moves there, and the one that it leaves is
    /// challenged in turn, in case the client never left it (RFC 9000, 9.3.3).
    /// </summary>
    public static void OnResponse(Instant now, NetworkPath path, in Route from, ulong echo)
    {
        if (path.Proof is { } proof && proof.IsMetBy(echo, from))
        {
            path.Proof = path.IsProven && !proof.IsFormer ? new AddressProof(path.Route, isFormer: true) : null;
            path.Reroute(proof.Route);

            // A backup moves because a NAT forgot it while it stood by, so nothing has reached the old address.
            if (path.Terms.IsBackup)
            {
                path.Sent.Abandon(now);
            }

            path.Probes.OnAnswered(now, path.Sent.BytesInFlight > 0);
        }
    }
}
