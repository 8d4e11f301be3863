//! One command under check, and the story that each of its findings tells.

use vkcheck_api::schema::StructId;
use vkcheck_check::Sink;
use vkcheck_check::prelude::*;
use vkcheck_model::known_bytes::{Author, KnownBytes, Span, Structs};
use vkcheck_model::recording::Origin;

use super::Rules;

/// Of a longer array in memory, only the first so many structs are checked.
const MOST_STRUCTS: u32 = 1 << 18;

pub struct Subject<'r, 'a> {
    pub cx: &'r Check<'a>,
    pub known: &'r KnownBytes,
    pub command: StructId,
    origin: &'r Origin,
    submit: u64,
    sink: &'r Sink,
    earlier_failures: u64,
}

impl<'r, 'a> Subject<'r, 'a> {
    pub fn new(rules: &Rules<'r, 'a>, known: &'r KnownBytes, submit: u64, origin: &'r Origin, command: StructId) -> Self {
        Subject { cx: rules.cx, known, command, origin, submit, sink: rules.sink, earlier_failures: rules.sink.failures() }
    }

    pub fn is_clean(&self) -> bool {
        self.sink.failures() == self.earlier_failures
    }

    /// The count of an array, if it lies in memory and is known.
    pub fn stored_count(&self, structs: &Structs) -> Option<(u32, Span)> {
        let span = structs.count?;
        self.known.words(span, 0).map(|[count]| (count, span))
    }

    /// The number, the words and the place of each struct that is read. It ends before the first that is not known, and after the
    /// first that has a finding, since the rest mostly repeat that.
    pub fn structs<const N: usize>(&self, structs: &Structs) -> impl Iterator<Item = (u32, [u32; N], Span)> {
        let count = if structs.count.is_some() { self.stored_count(structs).map_or(0, |(count, _)| count) } else { u32::MAX };
        let failures = self.sink.failures();
        (0..count.min(structs.most).min(MOST_STRUCTS)).map_while(move |index| {
            let span = structs.span?.part(structs.stride.checked_mul(index.into())?, 4 * N as u64)?;
            Some((index, self.known.words(span, 0).filter(|_| self.sink.failures() == failures)?, span))
        })
    }

    /// Adds the command, the submit, and where the bytes at fault have come from.
    #[cold]
    pub fn explain<'f>(&self, finding: Reported<'f>, span: Span) -> Reported<'f> {
        let finding = finding.see(self.origin, format_args!("this command reads them, from offset {} of their memory", span.start));
        let finding = self.trace_back(finding, span, "the bytes");
        match self.submit == self.cx.call {
            true => finding,
            false => finding.see(self.submit, "submitted here, and held back by a timeline semaphore until now"),
        }
    }

    #[cold]
    pub fn trace_back<'f>(&self, finding: Reported<'f>, span: Span, what: &str) -> Reported<'f> {
        let Some(source) = self.known.source(span) else { return finding };
        let finding = match source.author {
            Author::Mapping(call) => finding.see(call, format_args!("{what} were found in the memory that is mapped here")),
            Author::Command(call) => finding.see(call, format_args!("{what} are written here")),
        };
        match source.copied_by {
            Some(call) => finding.see(call, format_args!("{what} are copied here")),
            None => finding,
        }
    }
}

/// The number in two words of a struct.
pub fn wide(low: u32, high: u32) -> u64 {
    u64::from(high) << 32 | u64::from(low)
}

/// `fault!(it, span, Owner::rule, "message")` reports a fault in the bytes of a span. `[vkCmdA vkCmdB]::rule` takes the id of the
/// subject's command.
macro_rules! fault {
    ($it:expr, $span:expr, $owner:ident::$rule:ident, $($message:tt)+) => {
        $it.explain(report!($it.cx, At::default(), ($owner::$rule), $($message)+), $span)
    };
    ($it:expr, $span:expr, [$first:ident $($rest:ident)*]::$rule:ident, $($message:tt)+) => {
        if $it.command.name == stringify!($first) {
            fault!($it, $span, $first::$rule, $($message)+)
        } else {
            fault!($it, $span, [$($rest)*]::$rule, $($message)+)
        }
    };
    ($it:expr, $span:expr, []::$rule:ident, $($message:tt)+) => {
        Reported::NOTHING
    };
}

/// As [`fault!`], unless a condition holds.
macro_rules! expect {
    ($it:expr, $span:expr, $owner:tt::$rule:ident, $holds:expr, $($message:tt)+) => {
        if !$holds {
            fault!($it, $span, $owner::$rule, $($message)+);
        }
    };
}

/// `within!(it, span, Owner::rule, value, limit, "what")`: an unsigned value stays within a limit of the device, if that is known.
macro_rules! within {
    ($it:expr, $span:expr, $owner:tt::$rule:ident, $value:expr, $limit:ident $([$index:expr])?, $($what:tt)+) => {
        let (value, most) = (u128::from($value), $it.cx.limit(limit::$limit).map(|most| u128::from(most$([$index])?)));
        if let Some(most) = most.filter(|most| value > *most) {
            let (what, command, limit) = (format!($($what)+), $it.command, stringify!($limit));
            fault!($it, $span, $owner::$rule, "{command} finds {value} in memory as {what}, above the device's {limit} of {most}");
        }
    };
}

/// `in_buffer!(it, span, Owner::rule, address, USAGE, "member")`: the buffer at an address that lies in memory has a usage.
macro_rules! in_buffer {
    ($it:expr, $span:expr, $owner:tt::$rule:ident, $address:expr, $usage:ident, $member:expr) => {
        let (address, usage, member) = ($address, vk::BufferUsageFlags2::$usage, $member);
        let buffers = vkcheck_model::addresses::AddressedBuffers::at($it.cx, address);
        if let Some(buffer) = buffers.and_then(|buffers| buffers.unless_any(|buffer| buffer.usage.contains(usage))) {
            let (command, name) = ($it.command, $it.cx.name(buffer));
            fault!(
                $it,
                $span,
                $owner::$rule,
                "{command} finds {address:#x} in memory as {member}, which is in {name} without the usage {usage}"
            );
        }
    };
}
