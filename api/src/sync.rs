//! Pipeline stages and accesses: what the shorthands stand for, what goes with what, and in which order stages run.
//!
//! Everything is in the 64-bit masks, whose low bits are those of the 32-bit ones.

use std::sync::LazyLock;

use crate::generated::sync::{ACCESSES, PIPELINES, STAGES};
use crate::view::macros::single_bits;
use crate::vk::{AccessFlags, AccessFlags2 as Access, PipelineStageFlags, PipelineStageFlags2 as Stages, QueueFlags};

/// A stage or an access.
pub(crate) struct Row {
    bit: u64,
    /// The queues that have this stage, or the stages that make this access. 0 means any.
    support: u64,
    /// What it stands for, if it is a shorthand.
    equivalent: u64,
}

pub(crate) const fn row(bit: u64, support: u64, equivalent: u64) -> Row {
    Row { bit, support, equivalent }
}

/// A stage of one kind of pipeline.
pub(crate) enum Step {
    Next(u64),
    /// The stage that it follows, itself, and the stage that it precedes. Either neighbour may be 0.
    Unordered(u64, u64, u64),
}

/// A mask for each bit.
struct PerBit([u64; 64]);

impl PerBit {
    fn new(of: impl Fn(u64) -> u64) -> PerBit {
        PerBit(std::array::from_fn(|index| of(1 << index)))
    }

    #[inline]
    fn union(&self, mask: u64) -> u64 {
        single_bits(mask).fold(0, |all, bit| all | self.0[bit.trailing_zeros() as usize])
    }
}

fn bits_where(rows: &[Row], test: impl Fn(&Row) -> bool) -> u64 {
    rows.iter().filter(|row| test(row)).fold(0, |all, row| all | row.bit)
}

fn expand(rows: &[Row], bit: u64) -> u64 {
    match rows.iter().find(|row| row.bit == bit && row.equivalent != 0) {
        Some(row) => single_bits(row.equivalent).fold(0, |all, part| all | expand(rows, part)),
        None => bit,
    }
}

static SINGLE_STAGES: LazyLock<PerBit> = LazyLock::new(|| {
    let on_queues = bits_where(STAGES, |stage| stage.support != 0 && stage.equivalent == 0);
    PerBit::new(|bit| if bit == Stages::ALL_COMMANDS.0 { on_queues } else { expand(STAGES, bit) })
});

static SINGLE_ACCESSES: LazyLock<PerBit> = LazyLock::new(|| {
    let single = bits_where(ACCESSES, |access| access.support != 0 && access.equivalent == 0);
    PerBit::new(|bit| match Access(bit) {
        Access::MEMORY_READ => single & !*WRITES,
        Access::MEMORY_WRITE => single & *WRITES,
        _ => expand(ACCESSES, bit),
    })
});

static WRITES: LazyLock<u64> = LazyLock::new(|| {
    Access::SCHEMA.values.iter().filter(|access| access.name.contains("_WRITE_")).fold(0, |all, access| all | access.value)
});

static STAGES_OF_QUEUE: LazyLock<PerBit> = LazyLock::new(|| PerBit::new(|queue| bits_where(STAGES, |stage| stage.support & queue != 0)));

static ACCESSES_OF_STAGE: LazyLock<PerBit> =
    LazyLock::new(|| PerBit::new(|stage| bits_where(ACCESSES, |access| access.support & (stage | SINGLE_STAGES.union(stage)) != 0)));

/// The single stages that come strictly after each single stage, in any pipeline.
static LATER: LazyLock<PerBit> = LazyLock::new(|| {
    let mut later = PerBit([0; 64]);
    let mut order = |first: u64, second: u64| {
        single_bits(SINGLE_STAGES.union(first)).for_each(|bit| later.0[bit.trailing_zeros() as usize] |= SINGLE_STAGES.union(second));
    };
    for pipeline in PIPELINES {
        let ordered = || pipeline.iter().filter_map(|step| if let Step::Next(stage) = step { Some(*stage) } else { None });
        let onwards = |from: u64| ordered().skip_while(move |stage| *stage != from);
        ordered().for_each(|stage| onwards(stage).skip(1).for_each(|next| order(stage, next)));
        for step in *pipeline {
            if let Step::Unordered(after, stage, before) = *step {
                onwards(before).for_each(|next| order(stage, next));
                ordered().rev().skip_while(|earlier| *earlier != after).for_each(|earlier| order(earlier, stage));
            }
        }
    }
    later
});

static EARLIER: LazyLock<PerBit> = LazyLock::new(|| PerBit::new(|stage| bits_where(STAGES, |other| LATER.union(other.bit) & stage != 0)));

impl Stages {
    /// The stages that work on one region of the framebuffer at a time.
    pub const FRAMEBUFFER_SPACE: Stages =
        Stages::FRAGMENT_SHADER.or(Stages::EARLY_FRAGMENT_TESTS).or(Stages::LATE_FRAGMENT_TESTS).or(Stages::COLOR_ATTACHMENT_OUTPUT);

    /// With each shorthand replaced by its single stages. `ALL_COMMANDS` gives those of every queue, which leaves out
    /// `HOST`. `TOP_OF_PIPE` and `BOTTOM_OF_PIPE` stay.
    #[inline]
    pub fn expanded(self) -> Stages {
        Stages(SINGLE_STAGES.union(self.0))
    }

    /// The stages and shorthands that a queue family with these flags accepts.
    #[inline]
    pub fn of_queue(flags: QueueFlags) -> Stages {
        Stages(STAGES_OF_QUEUE.union(flags.0)) | Stages::TOP_OF_PIPE | Stages::BOTTOM_OF_PIPE | Stages::HOST | Stages::ALL_COMMANDS
    }

    /// The accesses and shorthands that may go with these stages.
    #[inline]
    pub fn accesses(self) -> Access {
        Access(ACCESSES_OF_STAGE.union(self.0)) | Access::MEMORY_READ | Access::MEMORY_WRITE
    }

    /// The single stages that a source mask waits for: its own, and the logically earlier ones.
    #[inline]
    pub fn with_earlier(self) -> Stages {
        self.scope(Stages::BOTTOM_OF_PIPE, &EARLIER)
    }

    /// The single stages that a destination mask holds back: its own, and the logically later ones.
    #[inline]
    pub fn with_later(self) -> Stages {
        self.scope(Stages::TOP_OF_PIPE, &LATER)
    }

    #[inline]
    fn scope(self, far_end: Stages, others: &PerBit) -> Stages {
        let all = if self.contains(far_end) { self | Stages::ALL_COMMANDS } else { self };
        let own = all.expanded() - Stages::TOP_OF_PIPE - Stages::BOTTOM_OF_PIPE;
        own | Stages(others.union(own.0))
    }
}

impl Access {
    /// With each shorthand replaced by its single accesses.
    #[inline]
    pub fn expanded(self) -> Access {
        Access(SINGLE_ACCESSES.union(self.0))
    }

    #[inline]
    pub fn writes(self) -> Access {
        Access(self.0 & *WRITES)
    }

    /// The stages that can make one of these accesses, as the registry lists them. Empty for those that go with any.
    pub fn stages(self) -> Stages {
        Stages(ACCESSES.iter().filter(|access| access.bit & self.0 != 0).fold(0, |all, access| all | access.support))
    }
}

impl From<PipelineStageFlags> for Stages {
    #[inline]
    fn from(narrow: PipelineStageFlags) -> Stages {
        Stages(narrow.0)
    }
}

impl From<AccessFlags> for Access {
    #[inline]
    fn from(narrow: AccessFlags) -> Access {
        Access(narrow.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shorthands_expand_all_the_way() {
        let graphics = Stages::ALL_GRAPHICS.expanded();
        assert!(graphics.contains(Stages::INDEX_INPUT) && !graphics.intersects(Stages::VERTEX_INPUT | Stages::COMPUTE_SHADER));
        assert!(
            Stages::ALL_COMMANDS.expanded().contains(graphics | Stages::COPY) && !Stages::ALL_COMMANDS.expanded().contains(Stages::HOST)
        );
        assert!(Access::MEMORY_WRITE.expanded().contains(Access::SHADER_STORAGE_WRITE));
        assert!(Access::MEMORY_READ.expanded().writes().is_empty());
    }

    #[test]
    fn stages_have_their_queues_and_accesses() {
        assert!(!Stages::of_queue(QueueFlags::COMPUTE).intersects(Stages::FRAGMENT_SHADER | Stages::ALL_GRAPHICS));
        assert!(Stages::ALL_TRANSFER.accesses().contains(Access::TRANSFER_READ | Access::MEMORY_READ));
        assert!(!Stages::CLEAR.accesses().contains(Access::TRANSFER_READ));
        assert!(!Stages::INDEX_INPUT.accesses().contains(Access::VERTEX_ATTRIBUTE_READ));
        assert!(!Stages::ALL_COMMANDS.accesses().contains(Access::HOST_READ));
    }

    #[test]
    fn scopes_follow_the_logical_order() {
        assert_eq!(Stages::COMPUTE_SHADER.with_earlier(), Stages::DRAW_INDIRECT | Stages::COMPUTE_SHADER);
        assert_eq!(Stages::LATE_FRAGMENT_TESTS.with_later(), Stages::LATE_FRAGMENT_TESTS | Stages::COLOR_ATTACHMENT_OUTPUT);
        assert!(Stages::FRAGMENT_SHADER.with_earlier().contains(Stages::FRAGMENT_DENSITY_PROCESS_EXT));
        assert!(Stages::TOP_OF_PIPE.with_earlier().is_empty());
        assert_eq!(Stages::TOP_OF_PIPE.with_later(), Stages::ALL_COMMANDS.expanded());
    }
}
