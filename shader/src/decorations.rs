//! Decorations of ids and members, with decoration groups spread over their targets.

use spirv::{Decoration, Op};

use crate::{Enumerant, Id, Instruction, Module, ParseError, Position};

/// Groups multiply decorations. This many for each word of a module is far more than real ones have.
const MOST_PER_WORD: usize = 8;

/// One decoration on one target.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Decorated<'m> {
    pub target: Id,
    pub member: Option<u32>,
    pub decoration: Enumerant<Decoration>,
    /// Literals or ids, as the decoration has them.
    pub operands: &'m [u32],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Entry {
    target: Id,
    member: Option<u32>,
    decoration: u32,
    operands: (Position, Position),
}

/// Sorted, so that what one target has is found by bisection.
#[derive(Debug, Default)]
pub(crate) struct Decorations(Vec<Entry>);

impl Decorations {
    pub(crate) fn new(annotations: &[Instruction<'_>], module_words: usize) -> Result<Self, ParseError> {
        let mut direct = Self(annotations.iter().filter_map(|&annotation| direct_entry(annotation)).collect());
        direct.0.sort_unstable();
        let mut spread = Vec::new();
        for annotation in annotations {
            let words_per_target = match annotation.op() {
                Some(Op::GroupDecorate) => 1,
                Some(Op::GroupMemberDecorate) => 2,
                _ => continue,
            };
            let group = direct.of(annotation.word(0), None);
            for target in annotation.operands_from(1).chunks_exact(words_per_target) {
                spread.extend(group.iter().map(|&entry| Entry { target: target[0], member: target.get(1).copied(), ..entry }));
                if spread.len() / MOST_PER_WORD > module_words {
                    return Err(ParseError::TooLarge);
                }
            }
        }
        direct.0.append(&mut spread);
        direct.0.sort_unstable();
        Ok(direct)
    }

    fn of(&self, target: Id, member: Option<u32>) -> &[Entry] {
        let rest = &self.0[self.0.partition_point(|entry| (entry.target, entry.member) < (target, member))..];
        &rest[..rest.partition_point(|entry| (entry.target, entry.member) == (target, member))]
    }

    fn find(&self, target: Id, member: Option<u32>, decoration: Decoration) -> Option<&Entry> {
        let found =
            self.0.binary_search_by_key(&(target, member, decoration as u32), |entry| (entry.target, entry.member, entry.decoration));
        found.ok().map(|index| &self.0[index])
    }
}

fn direct_entry(annotation: Instruction<'_>) -> Option<Entry> {
    let (member, index) = match annotation.op()? {
        Op::Decorate | Op::DecorateId | Op::DecorateString => (None, 1),
        Op::MemberDecorate | Op::MemberDecorateIdEXT | Op::MemberDecorateString => (annotation.operand(1), 2),
        _ => return None,
    };
    let decoration = annotation.operand(index)?;
    let end = annotation.end();
    let start = Position(end.0 - annotation.operands_from(index + 1).len() as u32);
    Some(Entry { target: annotation.word(0), member, decoration, operands: (start, end) })
}

/// In these, `member` is `None` for the id itself, or else a member of the struct type `target`.
impl Module {
    pub fn all_decorations(&self) -> impl Iterator<Item = Decorated<'_>> {
        self.decorations.0.iter().map(|entry| self.decorated(entry))
    }

    pub fn decorations(&self, target: Id, member: Option<u32>) -> impl Iterator<Item = Decorated<'_>> {
        self.decorations.of(target, member).iter().map(|entry| self.decorated(entry))
    }

    pub fn has_decoration(&self, target: Id, member: Option<u32>, decoration: Decoration) -> bool {
        self.decorations.find(target, member, decoration).is_some()
    }

    /// The first operand of a decoration, such as the number of a `Location`.
    pub fn decoration(&self, target: Id, member: Option<u32>, decoration: Decoration) -> Option<u32> {
        self.decorated(self.decorations.find(target, member, decoration)?).operands.first().copied()
    }

    fn decorated(&self, entry: &Entry) -> Decorated<'_> {
        let (Position(start), Position(end)) = entry.operands;
        let operands = &self.words[start as usize..end as usize];
        Decorated { target: entry.target, member: entry.member, decoration: Enumerant::new(entry.decoration), operands }
    }
}
