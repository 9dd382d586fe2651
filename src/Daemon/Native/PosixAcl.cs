using System.Buffers.Binary;
using System.Runtime.InteropServices;
using System.Runtime.Versioning;

namespace Foresend.Daemon.Native;

/// <summary>A file's access control list on Linux. See acl(5).</summary>
[SupportedOSPlatform("linux")]
internal static partial class PosixAcl
{
    private const string Library = "libc";

    // The attribute is a version, and then entries of a tag (2 bytes), permissions (2) and a user or a group (4).
    private const int HeaderSize = 4, EntrySize = 8, MaxEntries = 128;
    private const int NamedUser = 0x02, OwningGroup = 0x04, NamedGroup = 0x08, Read = 4;

    /// <summary>
    /// Whether the file has a list that lets no group read it, and names no reader but root and this process's user.
    /// </summary>
    public static bool NamesNoOtherReader(string path)
    {
        byte[] list = new byte[HeaderSize + (MaxEntries * EntrySize)];
        int size = (int)GetAttribute(path, "system.posix_acl_access", list, list.Length);
        return size > HeaderSize && !list[HeaderSize..size].Chunk(EntrySize).Any(IsOtherReader);
    }

    private static bool IsOtherReader(byte[] entry)
    {
        int tag = BinaryPrimitives.ReadUInt16LittleEndian(entry);
        int permissions = BinaryPrimitives.ReadUInt16LittleEndian(entry.AsSpan(2));
        uint id = BinaryPrimitives.ReadUInt32LittleEndian(entry.AsSpan(4));
        return (permissions & Read) != 0
            && (tag is OwningGroup or NamedGroup || (tag is NamedUser && id != 0 && id != EffectiveUser()));
    }

    [LibraryImport(Library, EntryPoint = "getxattr", StringMarshalling = StringMarshalling.Utf8)]
    private static partial nint GetAttribute(string path, string name, Span<byte> value, nint size);

    [LibraryImport(Library, EntryPoint = "geteuid")]
    private static partial uint EffectiveUser();
}
