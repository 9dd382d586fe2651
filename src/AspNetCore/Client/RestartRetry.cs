namespace Foresend.AspNetCore.Client;

/// <summary>
/// Sends a safe request once more if it met a server that had restarted. Over TCP a dead process's system closes its
/// connections, so the next request just dials. Here it is that request which finds out.
/// </summary>
internal sealed class RestartRetry : DelegatingHandler
{
    public static async Task<HttpResponseMessage> SendAsync(
        HttpRequestMessage request, Func<Task<HttpResponseMessage>> send)
    {
        // Asked first, because a redirect turns a POST that has run into a GET.
        var isSafe = request.Content is null && request.Method.Method is "GET" or "HEAD" or "OPTIONS";
        try
        {
            return await send().ConfigureAwait(false);
        }
        catch (HttpRequestException failure) when (isSafe && IsRestart(failure))
        {
            return await send().ConfigureAwait(false);
        }
    }

    protected override Task<HttpResponseMessage> SendAsync(
        HttpRequestMessage request, CancellationToken cancellationToken) =>
        SendAsync(request, () => base.SendAsync(request, cancellationToken));

    private static bool IsRestart(Exception? failure) => failure is not null
        && (failure is ForesendException { Error: ForesendError.PeerRestarted } || IsRestart(failure.InnerException));
}
