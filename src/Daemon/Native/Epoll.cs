using System.Runtime.InteropServices;

namespace Foresend.Daemon.Native;

/// <summary>A Linux epoll set that reports a descriptor for as long as it is readable. It is never closed.</summary>
internal sealed partial class Epoll
{
    private const string Library = "libc";
    private const int MaxEvents = 64;

    // struct epoll_event as 32-bit words. It is packed on x86 only, and ends with 64 bits of our own.
    private static readonly int EventWords =
        RuntimeInformation.ProcessArchitecture is Architecture.X64 or Architecture.X86 ? 3 : 4;

    private static readonly int DataWord = EventWords - 2;

    private readonly int[] _events = new int[MaxEvents * EventWords];
    private readonly int _set;

    private Epoll(int set) => _set = set;

    /// <summary>Returns null on another system, or when descriptors have run out.</summary>
    public static Epoll? TryCreate()
    {
        const int closeOnExec = 0x80000;
        return OperatingSystem.IsLinux() && Create(closeOnExec) is >= 0 and var set ? new(set) : null;
    }

    public bool TryAdd(int descriptor)
    {
        const int add = 1, readable = 1;
        Span<int> request = [readable, 0, 0, 0];
        request[DataWord] = descriptor;
        return Control(_set, add, descriptor, request) == 0;
    }

    public void Remove(int descriptor)
    {
        const int remove = 2;
        _ = Control(_set, remove, descriptor, []);
    }

    /// <summary>Sleeps until some are readable, and hands on each. One thread at a time may call it.</summary>
    public void Wait(Action<int> onReadable)
    {
        int count = Wait(_set, _events, MaxEvents, Timeout.Infinite);
        for (int i = 0; i < count; i++)
        {
            onReadable(_events[(i * EventWords) + DataWord]);
        }
    }

    [LibraryImport(Library, EntryPoint = "epoll_create1")]
    private static partial int Create(int flags);

    [LibraryImport(Library, EntryPoint = "epoll_ctl")]
    private static partial int Control(int set, int operation, int descriptor, ReadOnlySpan<int> request);

    [LibraryImport(Library, EntryPoint = "epoll_wait")]
    private static partial int Wait(int set, Span<int> events, int count, int milliseconds);
}
