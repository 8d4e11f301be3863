//! What every command of this topic asks of a buffer that it is given.

/// A buffer that a command reads or writes needs memory, and the usage for it.
macro_rules! usable_buffer {
    ($cx:expr, $at:expr, $buffer:expr, $usage:ident, $($usage_rule:ident)|+, $($memory_rule:ident)|+) => {
        let usage = vk::BufferUsageFlags2::$usage;
        require!($cx, $at, $($usage_rule)|+, $buffer.usage.contains(usage), "{} lacks the usage {usage}", $cx.name($buffer))
            .see($buffer.meta.created, format_args!("created with {}", $buffer.usage));
        require!($cx, $at, $($memory_rule)|+, $buffer.has_memory($cx), "{} has no memory", $cx.name($buffer));
    };
}
pub(super) use usable_buffer;
