using Foresend.Transport;

namespace Foresend.Daemon.Configuration;

/// <summary>A private key, and the file that it came from.</summary>
internal sealed record IdentityFile(string Path, ForesendIdentity Identity, bool OthersCanRead = false)
{
    public static IdentityFile? From(SettingValues values) => values.One<IdentityFile?>(
        Settings.Identity, Read, null, (_, file) => file is { OthersCanRead: true } ? KeyFile.Exposure : null);

    public static IdentityFile Read(string path)
    {
        string text = TextFile.Read(path, "identity file");
        try
        {
            return new IdentityFile(path, Parse(text), SecretFile.IsExposed(path));
        }
        catch (FormatException e)
        {
            throw new CommandException(
                $"identity file {path}: {e.Message}. 'foresend keygen --identity --out FILE' makes an identity.");
        }
    }

    public static ForesendIdentity Parse(string text) => KeySyntax.InFile(text, ForesendIdentity.Parse);
}
