//! Follows the advice of a hazard's finding, as a reader would, by editing the trace.

use serde_json::{Value as Json, json};
use vkcheck_analyzer::Finding;

type Result<T = ()> = std::result::Result<T, String>;

/// One piece of advice can uncover the next hazard.
const MOST_ROUNDS: usize = 6;

pub fn is_hazard(finding: &Finding) -> bool {
    finding.id.starts_with("SYNC-HAZARD-") || finding.id == "lint::attachment-dependency"
}

/// Fails unless the advice alone leaves the trace with no hazard, and with no other finding that it did not have.
pub fn until_clean(text: &str, at_first: &[Finding], analyze: impl Fn(&str) -> Result<Vec<Finding>>) -> Result {
    let mut trace = Trace(text.lines().map(|line| serde_json::from_str(line).unwrap()).collect());
    let mut followed = Vec::new();
    loop {
        let findings = analyze(&trace.0.iter().map(|record| format!("{record}\n")).collect::<String>())?;
        let remains = |it: &&Finding| is_hazard(it) || at_first.iter().all(|old| old.id != it.id);
        let Some(finding) = findings.iter().find(remains) else { return Ok(()) };
        if followed.len() == MOST_ROUNDS || !is_hazard(finding) {
            return Err(format!("after following {followed:#?}\nthere is still {}", crate::describe(finding)));
        }
        followed.push(finding.help.clone());
        trace.follow(finding).ok_or(format!("cannot follow {}", crate::describe(finding)))?;
    }
}

struct Trace(Vec<Json>);

const MASKS: [&str; 4] = ["srcStageMask", "srcAccessMask", "dstStageMask", "dstAccessMask"];

fn word_after<'t>(text: &'t str, start: &str) -> Option<&'t str> {
    text.split_once(start)?.1.split([' ', ',']).next()
}

fn add_flags(flags: &mut Json, more: &Json) {
    let Some(more) = more.as_str() else { return };
    *flags = flags.as_str().map_or_else(|| format!("{:#x}|{more}", flags.as_u64().unwrap_or(0)), |given| format!("{given}|{more}")).into();
}

fn append(holder: &mut Json, list: &str, count: &str, item: Json) {
    let mut items = holder[list].as_array().cloned().unwrap_or_default();
    items.push(item);
    (holder[count], holder[list]) = (items.len().into(), items.into());
}

impl Trace {
    fn args(&mut self, index: usize) -> &mut Json {
        &mut self.0[index]["args"]
    }

    fn last(&self, command: &str, up_to: usize) -> Option<usize> {
        self.0[..=up_to].iter().rposition(|record| record["call"] == command)
    }

    fn follow(&mut self, finding: &Finding) -> Option<()> {
        let help = finding.help.as_deref()?;
        let masks: Json = MASKS.iter().filter_map(|name| Some((*name, word_after(help, &format!("{name} "))?))).collect();
        let here = finding.call as usize - 1;
        let told = |start: &str| finding.related.iter().find(|it| it.message.starts_with(start)).map_or(here, |it| it.call as usize - 1);
        let (first, second) = (finding.related.first()?.call as usize - 1, told("then this"));
        let (signaler, waiter) = (told("the first is submitted"), told("the second is submitted"));
        let owner = if help.contains("of the first") { first } else { second };

        if help.contains("a dependency from") {
            let subpass = |start| word_after(help, start).map_or(Some(u32::MAX), |index| index.parse().ok());
            let begin = self.last("vkCmdBeginRenderPass", owner).or(self.last("vkCmdBeginRenderPass", here))?;
            let create =
                self.0.iter().position(|record| record["out"]["pRenderPass"] == self.0[begin]["args"]["pRenderPassBegin"]["renderPass"])?;
            let mut dependency = masks.clone();
            (dependency["srcSubpass"], dependency["dstSubpass"]) = (subpass("from subpass ")?.into(), subpass("to subpass ")?.into());
            dependency["dependencyFlags"] = u32::from(help.contains("by region")).into();
            append(&mut self.args(create)["pCreateInfo"], "pDependencies", "dependencyCount", dependency);
        }
        if help.contains("end the render pass") {
            let begin = self.0[self.last("vkCmdBeginRendering", second)?].clone();
            let end = json!({"call": "vkCmdEndRendering", "args": {"commandBuffer": begin["args"]["commandBuffer"]}});
            self.0.splice(second..second, [end, begin]);
            self.insert_barrier(second + 1, masks, false);
        } else if help.contains("record a barrier") {
            let before = if help.starts_with("before the render pass") { self.last("vkCmdBeginRendering", here)? } else { second };
            self.insert_barrier(before, masks, help.contains("by region"));
        } else if help.starts_with("add to the barrier") {
            for barrier in self.args(owner)["pDependencyInfo"]["pImageMemoryBarriers"].as_array_mut()? {
                MASKS.iter().filter(|name| !masks[name].is_null()).for_each(|name| add_flags(&mut barrier[name], &masks[name]));
            }
        } else if help.starts_with("let the semaphore cover") {
            for (submit, list, mask) in
                [(signaler, "pSignalSemaphoreInfos", "srcStageMask"), (waiter, "pWaitSemaphoreInfos", "dstStageMask")]
            {
                if !masks[mask].is_null() {
                    add_flags(&mut self.args(submit)["pSubmits"][0][list][0]["stageMask"], &masks[mask]);
                }
            }
        } else if help.starts_with("acquire the image") {
            let semaphore = self.args(first)["semaphore"].clone();
            self.wait(waiter, semaphore, &masks);
        } else if help.contains("wait for a semaphore") {
            let (semaphore, device) =
                (json!(format!("{:#x}", 0x9000 + self.0.len())), self.0[self.last("vkCreateDevice", here)?]["out"]["pDevice"].clone());
            let signal = json!({"semaphore": semaphore, "stageMask": masks["srcStageMask"]});
            append(&mut self.args(signaler)["pSubmits"][0], "pSignalSemaphoreInfos", "signalSemaphoreInfoCount", signal);
            self.wait(waiter, semaphore.clone(), &masks);
            let args = json!({"device": device, "pCreateInfo": {}, "pSemaphore": "output"});
            self.0.insert(
                signaler,
                json!({"call": "vkCreateSemaphore", "args": args, "out": {"pSemaphore": semaphore}, "result": "VK_SUCCESS"}),
            );
        }
        Some(())
    }

    fn wait(&mut self, call: usize, semaphore: Json, masks: &Json) {
        if self.0[call]["call"] == "vkQueuePresentKHR" {
            return append(&mut self.args(call)["pPresentInfo"], "pWaitSemaphores", "waitSemaphoreCount", semaphore);
        }
        let wait = json!({"semaphore": semaphore, "stageMask": masks["dstStageMask"]});
        append(&mut self.args(call)["pSubmits"][0], "pWaitSemaphoreInfos", "waitSemaphoreInfoCount", wait);
    }

    /// Of the version that the masks are given in.
    fn insert_barrier(&mut self, before: usize, masks: Json, is_by_region: bool) {
        let buffer = self.args(before)["commandBuffer"].clone();
        let mut barriers = json!({"dependencyFlags": u32::from(is_by_region), "memoryBarrierCount": 1, "pMemoryBarriers": [masks]});
        let record = if masks.to_string().contains("_2_") {
            json!({"call": "vkCmdPipelineBarrier2", "args": {"commandBuffer": buffer, "pDependencyInfo": barriers}})
        } else {
            for stages in ["srcStageMask", "dstStageMask"] {
                barriers[stages] = barriers["pMemoryBarriers"][0].as_object_mut().and_then(|it| it.remove(stages)).into();
            }
            barriers["commandBuffer"] = buffer;
            json!({"call": "vkCmdPipelineBarrier", "args": barriers})
        };
        self.0.insert(before, record);
    }
}
