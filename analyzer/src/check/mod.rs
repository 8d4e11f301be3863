//! What a rule sees, and how it reports.

#[macro_use]
mod macros;
pub mod enabling;
mod locate;

use std::cell::RefCell;
use std::fmt::{Arguments, Display};
use std::ops::Deref;

use vkcheck_api::node::Node;
use vkcheck_api::view::View;
use vkcheck_api::vuid::Rule;

use crate::finding::{Concerns, Finding, Findings, Related, Severity};
use crate::model::{Context, Labels, Named, Origin, RawHandle};
use locate::Location;

const MOST_FINDINGS_OF_A_CALL: usize = 1000;

/// A place in the source that can report some rules.
pub struct Site {
    pub rules: &'static [Rule],
    /// Fixes the id, where it does not follow from the call.
    pub owner: Option<&'static str>,
    pub module: &'static str,
    /// The message without its values.
    pub wording: &'static str,
}

pub struct Undecidable {
    pub rules: &'static [Rule],
    pub reason: &'static str,
    pub module: &'static str,
}

pub struct NamedCheck {
    pub id: &'static str,
    pub level: Level,
    pub summary: &'static str,
    pub module: &'static str,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Level {
    Error,
    Warning,
    Advice,
}

inventory::collect!(Site);
inventory::collect!(Undecidable);
inventory::collect!(NamedCheck);

/// The part of a call that a finding points at: a view, or an [`At`].
pub trait Place<'a> {
    fn place(self) -> Node<'a>;
}

impl<'a, V: View<'a>> Place<'a> for V {
    fn place(self) -> Node<'a> {
        self.node()
    }
}

/// A [`Place`] that is no typed view. The default is the call as a whole.
#[derive(Clone, Copy, Default)]
pub struct At<'a>(pub Node<'a>);

impl<'a> Place<'a> for At<'a> {
    fn place(self) -> Node<'a> {
        self.0
    }
}

/// Where one task collects its findings.
#[derive(Default)]
pub struct Sink {
    /// Those of the call being checked.
    drafts: RefCell<Vec<Finding>>,
    findings: RefCell<Findings>,
}

impl Sink {
    /// Files the findings of the call that was just checked.
    #[inline(always)]
    pub fn end_call(&self, labels: &Labels) {
        if !self.drafts.borrow().is_empty() {
            self.file_drafts(labels);
        }
    }

    #[cold]
    fn file_drafts(&self, labels: &Labels) {
        for draft in self.drafts.take() {
            self.findings.borrow_mut().add(Finding { labels: labels.to_vec(), ..draft });
        }
    }

    pub fn into_findings(self) -> Findings {
        self.findings.into_inner()
    }
}

/// One call under check. It dereferences to the [`Context`], which answers questions about objects and the device.
pub struct Check<'a> {
    context: Context<'a>,
    sink: &'a Sink,
    /// The recording has had this command with no finding, and no object has changed since. Only the contents of a last array of
    /// numbers may differ, or all of a command that takes nothing but numbers.
    pub is_repeat: bool,
}

impl<'a> Deref for Check<'a> {
    type Target = Context<'a>;

    #[inline]
    fn deref(&self) -> &Context<'a> {
        &self.context
    }
}

impl<'a> Check<'a> {
    #[inline]
    pub fn new(context: Context<'a>, sink: &'a Sink) -> Self {
        Check { context, sink, is_repeat: false }
    }

    /// For the next call on the same object.
    #[inline(always)]
    pub fn move_to(&mut self, record: vkcheck_trace_format::Record<'a>) {
        (self.context.record, self.context.call) = (record, record.number);
    }

    /// Use `report!` or `require!`.
    #[cold]
    pub fn report(&self, site: &Site, at: Node, message: Arguments) -> Reported<'a> {
        let Some(location) = self.locate(at) else { return Reported::NOTHING };
        let ids = site.rules.iter().flat_map(|rule| rule.ids());
        let found = match site.owner {
            Some(owner) => ids.into_iter().find(|id| id.owner == owner).map(|id| (id, location)),
            None => location.choose(ids, self.record),
        };
        let Some((id, location)) = found else { return Reported::NOTHING };
        self.draft(id.to_string(), Severity::Error, location, id.member, message)
    }

    /// Reports an id that is made at run time. `member` is a field of the struct `at`.
    #[cold]
    pub fn report_id(&self, id: String, at: Node, member: &str, message: Arguments) -> Reported<'a> {
        self.locate(at).map_or(Reported::NOTHING, |location| self.draft(id, Severity::Error, location, member, message))
    }

    #[inline]
    pub fn is_on(&self, check: &NamedCheck) -> bool {
        check.level != Level::Advice || self.world.options.enables(check.id)
    }

    /// Reports a check that has no VUID, if it is on.
    #[cold]
    pub fn flag<'p>(&self, check: &NamedCheck, at: impl Place<'p>, message: Arguments) -> Reported<'a> {
        if !self.is_on(check) {
            return Reported::NOTHING;
        }
        let severity = if check.level == Level::Error { Severity::Error } else { Severity::Warning };
        self.locate(at.place()).map_or(Reported::NOTHING, |location| self.draft(check.id.to_owned(), severity, location, "", message))
    }

    /// How many findings the current call has had.
    #[inline]
    pub fn findings_so_far(&self) -> usize {
        self.sink.drafts.borrow().len()
    }

    /// Says in the report that something could not be checked. Equal remarks are listed once.
    #[cold]
    pub fn unchecked(&self, remark: impl Display) {
        self.sink.findings.borrow_mut().unchecked.insert(remark.to_string());
    }

    /// `None` once the call has had its fill. Each finding costs a search of the call, which may be huge.
    fn locate(&self, at: Node) -> Option<Location> {
        if self.findings_so_far() >= MOST_FINDINGS_OF_A_CALL {
            self.unchecked(format_args!("the rest of a {} after its first {MOST_FINDINGS_OF_A_CALL} findings", self.record.command));
            return None;
        }
        Some(Location::of(at, self.record))
    }

    fn draft(&self, id: String, severity: Severity, location: Location, member: &str, message: Arguments) -> Reported<'a> {
        let mut finding = Finding {
            id,
            severity,
            call: self.call,
            command: self.record.command.info().name,
            count: 1,
            message: message.to_string(),
            member: location.path_to(member),
            help: None,
            labels: Vec::new(),
            related: Vec::new(),
            last_call: self.call,
            frame: 0,
            last_frame: 0,
            confirmation: None,
            spread: Vec::new(),
            devices: Vec::new(),
            concerns: Concerns::among(&self.world.options.objects),
        };
        if !self.world.options.objects.is_empty() {
            let handles = location.handles(self.record);
            handles.filter_map(|(ty, handle)| RawHandle(ty, handle).identity(self).2).for_each(|name| finding.concerns.note(&name));
            finding.concerns.note_quoted(&finding.message);
        }
        let mut drafts = self.sink.drafts.borrow_mut();
        drafts.push(finding);
        Reported(Some((self.sink, drafts.len() - 1, location.path_to("").len())))
    }
}

/// A finding that was just made, or nothing. Its methods format nothing when there is none.
#[derive(Clone, Copy)]
pub struct Reported<'a>(Option<(&'a Sink, usize, usize)>);

impl Reported<'_> {
    pub const NOTHING: Reported<'static> = Reported(None);

    #[inline(always)]
    fn amend(self, change: impl FnOnce(&mut Finding, usize)) -> Self {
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
        self.amend(|finding, _| finding.help = Some(help.to_string()))
    }

    /// Another call of the story: a record's number or an [`Origin`].
    #[inline]
    pub fn see(self, origin: impl Into<Origin>, message: impl Display) -> Self {
        self.amend(|finding, _| {
            let Origin { call, labels } = origin.into();
            let message = message.to_string();
            finding.concerns.note_quoted(&message);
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
