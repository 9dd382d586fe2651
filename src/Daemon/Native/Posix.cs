using System.Runtime.InteropServices;
using System.Runtime.Versioning;

namespace Foresend.Daemon.Native;

/// <summary>What the daemon needs of its process and its files, and .NET does not offer.</summary>
[UnsupportedOSPlatform("windows")]
internal static partial class Posix
{
    private const string Library = "libc";

    // The number of Linux's fstatat, and where its struct stat has the mode. No function of libc will do: glibc has
    // statx from 2.28 and lstat from 2.33, and musl has statx from 1.2.5.
    private static readonly (int Call, int ModeOffset)? StatAt = RuntimeInformation.ProcessArchitecture switch
    {
        Architecture.X64 => (262, 24),
        Architecture.Arm64 or Architecture.RiscV64 => (79, 16),
        Architecture.Arm => (327, 16),
        _ => null,
    };

    /// <summary>Restores a signal's default action if it is ignored, and says whether it was.</summary>
    public static bool StopIgnoring(int signal)
    {
        const nint usual = 0, ignore = 1;

        // Larger than any system's struct sigaction, which starts with the handler.
        Span<nint> action = stackalloc nint[64];
        return SigAction(signal, 0, action) == 0 && action[0] == ignore && Signal(signal, usual) == ignore;
    }

    /// <summary>Whether the process began with a descriptor. The runtime's own are all close-on-exec.</summary>
    public static bool IsInherited(int descriptor)
    {
        const int getFlags = 1;
        return Control(descriptor, getFlags) == 0;
    }

    /// <summary>Whether a descriptor is a pipe, socket or terminal whose other end has been closed.</summary>
    public static bool HasNoReader(int descriptor)
    {
        const short writable = 0x04, error = 0x08, hungUp = 0x10;
        var entry = new PollEntry { Descriptor = descriptor, Wanted = writable };
        return Poll(ref entry, 1, timeout: 0) == 1 && (entry.Found & (error | hungUp)) != 0;
    }

    /// <summary>Lets a socket's or a pipe's reader see the end. No number is freed for a new file to take.</summary>
    public static void EndOutput(int descriptor)
    {
        const int writing = 1, standardError = 2;
        const string descriptors = "/proc/self/fd";
        if (Shutdown(descriptor, writing) == 0 || !Directory.Exists(descriptors)
            || new FileInfo($"{descriptors}/{descriptor}").LinkTarget is not { } pipe
            || !pipe.StartsWith("pipe:", StringComparison.Ordinal))
        {
            return;
        }

        // The runtime keeps a copy of each standard descriptor, and a pipe ends only with the last.
        using var nowhere = File.OpenHandle("/dev/null", FileMode.Open, FileAccess.Write, FileShare.ReadWrite);
        foreach (var link in Directory.GetFileSystemEntries(descriptors).Select(path => new FileInfo(path)))
        {
            if (link.LinkTarget == pipe && int.TryParse(link.Name, out int copy) && copy != standardError)
            {
                _ = Duplicate((int)nowhere.DangerousGetHandle(), copy);
            }
        }
    }

    /// <summary>Whether a path names a socket itself, and not a link to one. False where that cannot be told.</summary>
    [SupportedOSPlatform("linux")]
    public static bool IsSocket(string path)
    {
        const int currentFolder = -100, noFollow = 0x100, typeBits = 0xF000, socket = 0xC000;

        // Larger than any processor's struct stat.
        Span<byte> status = stackalloc byte[256];
        return StatAt is var (call, modeOffset) && SystemCall(call, currentFolder, path, status, noFollow) == 0
            && (MemoryMarshal.Read<int>(status[modeOffset..]) & typeBits) == socket;
    }

    [LibraryImport(Library, EntryPoint = "sigaction")]
    private static partial int SigAction(int signal, nint action, Span<nint> previous);

    [LibraryImport(Library, EntryPoint = "signal")]
    private static partial nint Signal(int signal, nint handler);

    [LibraryImport(Library, EntryPoint = "shutdown")]
    private static partial int Shutdown(int descriptor, int direction);

    [LibraryImport(Library, EntryPoint = "dup2")]
    private static partial int Duplicate(int descriptor, int onto);

    [LibraryImport(Library, EntryPoint = "fcntl")]
    private static partial int Control(int descriptor, int command);

    [LibraryImport(Library, EntryPoint = "poll")]
    private static partial int Poll(ref PollEntry entries, nuint count, int timeout);

    [LibraryImport(Library, EntryPoint = "syscall", StringMarshalling = StringMarshalling.Utf8)]
    private static partial nint SystemCall(nint number, nint folder, string path, Span<byte> status, nint flags);

    [StructLayout(LayoutKind.Sequential)]
    private struct PollEntry
    {
        public int Descriptor;
        public short Wanted;
        public short Found;
    }
}
