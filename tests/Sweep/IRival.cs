namespace Foresend.Sweep;

/// <summary>A model of a TCP download that shares a link with ours.</summary>
internal interface IRival
{
    long Delivered { get; }

    /// <summary>Starts it. It then keeps itself going.</summary>
    void Send();
}
