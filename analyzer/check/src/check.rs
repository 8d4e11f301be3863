//! The context of a rule, in each of the three stages.

use std::fmt::{Arguments, Display};
use std::ops::Deref;

use vkcheck_api::cmd;
use vkcheck_api::node::Node;
use vkcheck_model::command_buffer::CommandBuffer;
use vkcheck_model::context::{AfterRecordings, Context, Mention, Named, OnQueues, Place, RawHandle};
use vkcheck_model::object::Ref;
use vkcheck_model::recording::Summary;

use crate::locate::Location;
use crate::{Concerns, Finding, Level, NamedCheck, Options, Reported, Route, Severity, Sink, Site};

const MOST_FINDINGS_OF_A_CALL: usize = 1000;

/// One call under check. It dereferences to the [`Context`], which answers questions about objects and the device.
pub struct Check<'a> {
    context: Context<'a>,
    sink: &'a Sink,
    /// The module of the group whose rules are running.
    group: &'static str,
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
        Check { context: context.with_mentions(&sink.mentions), sink, group: "" }
    }

    #[inline(always)]
    pub fn enter(&mut self, group: &'static str) {
        self.group = group;
    }

    #[inline]
    pub fn options(&self) -> &'a Options {
        &self.sink.options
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
        self.sink.findings.borrow_mut().routes.insert(Route { group: self.group, site: site.module, id });
        self.draft(id.to_string(), Severity::Error, location, id.member, message)
    }

    /// Reports an id that is made at run time. `member` is a field of the struct `at`.
    #[cold]
    pub fn report_id(&self, id: String, at: Node, member: &str, message: Arguments) -> Reported<'a> {
        self.locate(at).map_or(Reported::NOTHING, |location| self.draft(id, Severity::Error, location, member, message))
    }

    #[inline]
    pub fn is_on(&self, check: &NamedCheck) -> bool {
        check.level != Level::Advice || self.sink.options.enables(check.id)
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

    /// Says in the report that the trace uses an extension of which not all rules are checked.
    #[cold]
    pub fn partly_checked(&self, extension: &'static str) {
        self.sink.findings.borrow_mut().partly_checked.insert(extension);
    }

    /// `None` once the call has had its fill. Each finding costs a search of the call, which may be huge.
    fn locate(&self, at: Node) -> Option<Location> {
        self.sink.failures.set(self.sink.failures.get() + 1);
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
            objects: Vec::new(),
            concerns: Concerns::among(&self.sink.options.objects),
        };
        finding.add_objects(self.sink.mentions.take());
        let handles = location.handles(self.record).filter(|(_, handle)| *handle != 0);
        finding.add_objects(handles.map(|(ty, handle)| RawHandle(ty, handle).identity(self)).map(Mention::from));
        let mut drafts = self.sink.drafts.borrow_mut();
        drafts.push(finding);
        Reported(Some((self.sink, drafts.len() - 1, location.path_to("").len())))
    }
}

/// A recorded command under check. The secondaries that it executes have been checked before it.
pub struct CommandCheck<'a> {
    pub check: Check<'a>,
    /// The recording has had this command with no finding, and no object has changed since. Only the contents of a last array of
    /// numbers may differ, or all of a command that takes nothing but numbers.
    pub is_repeat: bool,
}

/// A call under check on the queues. Every recording that has ended before it has been checked.
pub struct QueueCheck<'a>(pub Check<'a>);

impl<'a> Deref for CommandCheck<'a> {
    type Target = Check<'a>;

    #[inline]
    fn deref(&self) -> &Check<'a> {
        &self.check
    }
}

impl<'a> Deref for QueueCheck<'a> {
    type Target = Check<'a>;

    #[inline]
    fn deref(&self) -> &Check<'a> {
        &self.0
    }
}

impl AfterRecordings for CommandCheck<'_> {
    #[inline]
    fn context(&self) -> &Context<'_> {
        self
    }
}

impl AfterRecordings for QueueCheck<'_> {
    #[inline]
    fn context(&self) -> &Context<'_> {
        self
    }
}

impl OnQueues for QueueCheck<'_> {}

impl CommandCheck<'_> {
    /// Calls `visit` with the index, the command buffer and the summary of each finished recording that a call executes.
    pub fn for_each_secondary(&self, call: cmd::CmdExecuteCommands, mut visit: impl FnMut(usize, &Ref<CommandBuffer>, &Summary)) {
        for (index, buffer) in call.command_buffers().iter().enumerate().filter_map(|(index, buffer)| Some((index, self.get(buffer)?))) {
            if let Some(summary) = buffer.recording.get(self).as_ref().and_then(|recording| recording.summary(self)) {
                visit(index, buffer, summary);
            }
        }
    }
}
