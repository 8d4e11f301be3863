//! A finding from its making until it is filed.

use std::cell::{Cell, RefCell};
use std::fmt::Display;
use std::sync::Arc;

use vkcheck_api::vuid::Rule;
use vkcheck_model::context::{Mention, Mentions};
use vkcheck_model::recording::{Labels, Origin};

use crate::{Finding, Findings, Options, Related, Severity};

/// Where one task collects its findings.
pub struct Sink {
    pub(crate) options: Arc<Options>,
    /// Those of the call being checked.
    pub(crate) drafts: RefCell<Vec<Finding>>,
    pub(crate) findings: RefCell<Findings>,
    pub(crate) mentions: Mentions,
    /// How often a rule has failed, even one that has no id for the command at hand.
    pub(crate) failures: Cell<u64>,
}

impl Sink {
    pub fn new(options: &Arc<Options>) -> Sink {
        let (drafts, findings, mentions, failures) = Default::default();
        Sink { options: options.clone(), drafts, findings, mentions, failures }
    }

    #[inline]
    pub fn failures(&self) -> u64 {
        self.failures.get()
    }

    /// Files the findings of the call that was just checked.
    #[inline(always)]
    pub fn end_call(&self, labels: &Labels) {
        if !self.drafts.borrow().is_empty() || !self.mentions.is_empty() {
            self.file_drafts(labels);
        }
    }

    #[cold]
    fn file_drafts(&self, labels: &Labels) {
        self.mentions.take();
        for draft in self.drafts.take() {
            self.findings.borrow_mut().add(Finding { labels: labels.to_vec(), ..draft });
        }
    }

    pub fn into_findings(self) -> Findings {
        self.findings.into_inner()
    }
}

/// A finding that was just made, or nothing. Its methods format nothing when there is none.
#[derive(Clone, Copy)]
pub struct Reported<'a>(pub(crate) Option<(&'a Sink, usize, usize)>);

impl Reported<'_> {
    pub const NOTHING: Reported<'static> = Reported(None);

    #[inline(always)]
    pub(crate) fn amend(self, change: impl FnOnce(&mut Finding, usize)) -> Self {
        // Kept apart, so that a rule that holds pays one test for each of these methods.
        #[cold]
        #[inline(never)]
        fn apply((sink, index, struct_path_len): (&Sink, usize, usize), change: impl FnOnce(&mut Finding, usize)) {
            change(&mut sink.drafts.borrow_mut()[index], struct_path_len);
        }
        if let Some(finding) = self.0 {
            apply(finding, change);
        }
        self
    }

    /// The objects that have been named since the last message.
    fn mentioned(self) -> Vec<Mention> {
        self.0.map(|(sink, ..)| sink.mentions.take()).unwrap_or_default()
    }

    pub fn error_if(self, is_error: bool) -> Self {
        self.amend(|finding, _| finding.severity = if is_error { Severity::Error } else { finding.severity })
    }

    /// For a breach of a rule that the Khronos layer lets pass and that working programs are known to commit.
    pub fn warning_if(self, is_tolerated: bool) -> Self {
        self.amend(|finding, _| finding.severity = if is_tolerated { Severity::Warning } else { finding.severity })
    }

    /// What to do about it.
    #[inline]
    pub fn help(self, help: impl Display) -> Self {
        self.amend(|finding, _| {
            finding.help = Some(help.to_string());
            // What the help names is a remedy, and no part of the mistake.
            self.mentioned();
        })
    }

    /// Another call of the story: a record's number or an [`Origin`].
    #[inline]
    pub fn see(self, origin: impl Into<Origin>, message: impl Display) -> Self {
        self.amend(|finding, _| {
            let Origin { call, labels } = origin.into();
            let message = message.to_string();
            finding.add_objects(self.mentioned());
            finding.related.push(Related { call, message, labels: labels.to_vec() });
        })
    }

    /// For a rule with an id for each of several members, such as `srcStageMask` and `dstStageMask`: takes that
    /// member's id, and points at it.
    #[inline]
    pub fn of_member(self, member: &str) -> Self {
        let choose = |finding: &mut Finding, _| {
            let mut parts = finding.id.split('-');
            let (owner, rule) = (parts.nth(1), parts.next_back().and_then(|number| Rule::numbered(number.parse().ok()?)));
            if let Some(id) = rule.and_then(|rule| rule.ids().find(|id| Some(id.owner) == owner && id.member == member)) {
                finding.id = id.to_string();
            }
        };
        self.amend(choose).member(member)
    }

    /// Where one command has several ids for a rule, takes the one whose member begins so, such as `dst` for `dstImage`.
    #[cold]
    pub fn sibling(self, prefix: &str) -> Self {
        self.amend(|finding, _| {
            let ["VUID", owner, member, number] = finding.id.split('-').collect::<Vec<_>>()[..] else { return };
            let mut ids = number.parse().ok().and_then(Rule::numbered).into_iter().flat_map(Rule::ids);
            let Some(id) = ids.find(|id| id.owner == owner && id.member.starts_with(prefix)) else { return };
            if let Some(path) = finding.member.strip_suffix(member) {
                finding.member = format!("{path}{}", id.member);
            }
            finding.id = id.to_string();
        })
    }

    /// Points at this member of the struct, such as `extent.width` or `pBuffers[2]`, and not at the one in the id.
    #[inline]
    pub fn member(self, member: impl Display) -> Self {
        self.amend(|finding, struct_path_len| {
            finding.member.truncate(struct_path_len);
            finding.member += &format!("{}{member}", if struct_path_len > 0 { "." } else { "" });
        })
    }
}
