//! The ways in which a replay differs from the program, as far as they can hide a true finding from the layer.

use std::collections::BTreeMap;

use vkcheck_analyzer::Finding;

use super::submits::Submits;

#[derive(Default)]
pub struct Differences {
    /// What became of the calls of findings that did not go to the driver.
    pub not_run: BTreeMap<u64, String>,
    /// What became of those that went to it, but not as the program made them.
    pub altered: BTreeMap<u64, String>,
    /// Whether the trace was captured on another device or driver.
    pub is_foreign: bool,
}

impl Differences {
    /// Why the layer's silence says nothing about a finding, if that is so.
    pub fn hiding(&self, finding: &Finding, submits: &Submits) -> Option<String> {
        if let Some(reason) = self.not_run.get(&finding.call).or(self.altered.get(&finding.call)) {
            return Some(reason.clone());
        }
        if finding.id.starts_with("thread::") {
            return Some("a replay has only one thread".to_owned());
        }
        let related = finding.related.iter().map(|related| related.call);
        for call in related.clone() {
            if let Some(reason) = self.not_run.get(&call).or(self.altered.get(&call)) {
                return Some(format!("it depends on call {call}: {reason}"));
            }
        }
        let earlier_submit = submits.earliest_of(finding);
        if let Some(call) = earlier_submit.and_then(|submit| submits.added_between(submit, finding.call)) {
            return Some(format!("the submission that stands in for call {call} orders work that the program left unordered"));
        }
        if related.chain([finding.call]).any(|call| submits.names_swapchain_image(call)) || is_about_presenting(&finding.id) {
            return Some("it concerns a swapchain image, which is a plain image in a replay".to_owned());
        }
        // A hazard within one command buffer is the same on every device. Between submits, queues may have been merged.
        let may_depend_on_device = !finding.id.starts_with("SYNC-") || earlier_submit.is_some();
        if self.is_foreign && may_depend_on_device {
            return Some("the replay ran on another device or driver, whose limits, formats, memory or queues may hide it".to_owned());
        }
        None
    }
}

/// These may reach the image through a view or a framebuffer, so that no call of theirs names it.
fn is_about_presenting(id: &str) -> bool {
    id == "lint::image-not-acquired" || (id.starts_with("SYNC-") && id.contains("PRESENT"))
}
