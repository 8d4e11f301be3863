//! The specification's ids.

use std::fmt;

use crate::generated::vuids::{EXPLICIT, IMPLICIT};

/// An explicit rule: all the ids that end in one number.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
pub struct Rule(u16);

/// One id of an explicit rule.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
pub struct Vuid {
    /// The command or struct, or a name such as `RuntimeSpirv`.
    pub owner: &'static str,
    pub member: &'static str,
    pub number: u16,
}

impl Rule {
    /// The rule with an id that ends as `name` does: `flags_00949` for `VUID-VkImageCreateInfo-flags-00949`.
    ///
    /// # Panics
    /// If the registry has no such id. Call it in a constant, so that the build fails.
    pub const fn named(name: &str) -> Rule {
        let (member, digits) = name.as_bytes().split_at(name.len() - "_00000".len());
        let (mut number, mut index) = (0, 1);
        while index < digits.len() {
            number = number * 10 + (digits[index] - b'0') as u16;
            index += 1;
        }
        let Some(rule) = Rule::numbered(number) else { panic!("no id ends in this number") };
        assert!(lists_member(EXPLICIT[rule.0 as usize].1.as_bytes(), member), "the ids with this number name another member");
        rule
    }

    pub const fn numbered(number: u16) -> Option<Rule> {
        let (mut low, mut high) = (0, EXPLICIT.len());
        while low < high {
            let middle = (low + high) / 2;
            if EXPLICIT[middle].0 < number { low = middle + 1 } else { high = middle }
        }
        if low < EXPLICIT.len() && EXPLICIT[low].0 == number { Some(Rule(low as u16)) } else { None }
    }

    pub fn all() -> impl Iterator<Item = Rule> {
        (0..EXPLICIT.len() as u16).map(Rule)
    }

    pub fn number(self) -> u16 {
        EXPLICIT[usize::from(self.0)].0
    }

    pub fn ids(self) -> impl Iterator<Item = Vuid> + Clone {
        let (number, names) = EXPLICIT[usize::from(self.0)];
        names.split(' ').filter_map(|name| name.split_once('-')).map(move |(owner, member)| Vuid { owner, member, number })
    }
}

/// Whether one of the space-separated `Owner-member` names has this member.
const fn lists_member(names: &[u8], member: &[u8]) -> bool {
    let mut start = 1;
    while start + member.len() <= names.len() {
        if names[start - 1] == b'-' {
            let mut same = 0;
            while same < member.len() && names[start + same] == member[same] {
                same += 1;
            }
            if same == member.len() && (start + same == names.len() || names[start + same] == b' ') {
                return true;
            }
        }
        start += 1;
    }
    false
}

impl fmt::Display for Vuid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "VUID-{}-{}-{:05}", self.owner, self.member, self.number)
    }
}

/// Every implicit id, as its owner and what follows the owner.
pub fn implicit_ids() -> impl Iterator<Item = (&'static str, &'static str)> {
    IMPLICIT.iter().flat_map(|(owner, rests)| rests.split(' ').map(move |rest| (*owner, rest)))
}

/// Whether `VUID-{owner}-{rest}` is an implicit id.
pub fn is_implicit(owner: &str, rest: &str) -> bool {
    IMPLICIT.binary_search_by_key(&owner, |entry| entry.0).is_ok_and(|index| IMPLICIT[index].1.split(' ').any(|known| known == rest))
}
