//! Whether an id of the Khronos layer names the same rule as one of ours.

use vkcheck_api::vuid::Rule;

/// Parts of the ids that an old layer has for rules without a VUID, each with the ends of the ids that those rules have now.
const UNASSIGNED: &[(&str, &[&str])] = &[
    ("Shader-InconsistentSpirv", &["-08736", "-08737"]),
    ("Shader-InputNotProduced", &["-07904", "-08743"]),
    ("Shader-InterfaceTypeMismatch", &["-07754", "-08733"]),
    ("DrawState-InvalidImageLayout", &["-09600", "-09588", "-09590", "-09592", "oldLayout-01197"]),
    ("DrawState-InvalidImageAspect", &["-09594", "-09601"]),
    ("DrawState-InvalidCommandBuffer", &["-commandBuffer-recording", "-00059", "-00070", "-03874"]),
    ("DrawState-InvalidRenderpass", &["initialLayout-00900"]),
    ("DrawState-QueueForwardProgress", &["-00067", "-03868", "-09543"]),
    ("DrawState-QueryNotReset", &["-00807", "-00830", "-03864"]),
    ("DrawState-InvalidQuery", &["-08752"]),
    ("ExtensionNotEnabled", &["-parameter", "-pNext-pNext", "lint::extension-not-enabled"]),
    ("GeneralParameterError-RequiredParameter", &["-parameter", "-arraylength", "-requiredbitmask"]),
    ("GeneralParameterError-UnrecognizedValue", &["-parameter", "lint::bool32-value"]),
];

/// Whether an id of the layer's names no rule of the specification.
pub fn is_unassigned(id: &str) -> bool {
    id.starts_with("UNASSIGNED-") || id == "VUID_Undefined"
}

/// The owner, member and number of an explicit VUID.
fn parts(id: &str) -> Option<(&str, &str, u16)> {
    let (names, number) = id.strip_prefix("VUID-")?.rsplit_once('-')?;
    let (owner, member) = names.split_once('-')?;
    Some((owner, member, number.parse().ok()?))
}

/// An older layer knows a command or a struct by the name that it had before it was promoted.
fn without_vendor(owner: &str) -> &str {
    owner.strip_suffix("KHR").or(owner.strip_suffix("EXT")).unwrap_or(owner)
}

/// A rule gets a new number when it is reworded. An earlier number counts only if it is no longer in use, since one that is still
/// in the specification names another rule.
pub fn is_same_rule(ours: &str, theirs: &str) -> bool {
    if ours == theirs || (ours.starts_with("SYNC-") && ours == theirs.replace('_', "-")) {
        return true;
    }
    if is_unassigned(theirs) {
        return UNASSIGNED.iter().any(|(part, ends)| theirs.contains(part) && ends.iter().any(|end| ours.ends_with(end)));
    }
    let Some(((owner, member, number), (their_owner, their_member, their_number))) = parts(ours).zip(parts(theirs)) else { return false };
    let is_retired = || !Rule::numbered(their_number).is_some_and(|rule| rule.ids().any(|id| id.owner == owner));
    (without_vendor(owner), member) == (without_vendor(their_owner), their_member)
        && (their_number == number || (their_number < number && is_retired()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unassigned_id_matches_only_the_rules_that_it_stands_for() {
        let theirs = "UNASSIGNED-CoreValidation-Shader-InconsistentSpirv";
        assert!(is_same_rule("VUID-VkShaderModuleCreateInfo-pCode-08737", theirs));
        assert!(!is_same_rule("VUID-VkShaderModuleCreateInfo-pCode-08740", theirs));
    }

    #[test]
    fn an_earlier_number_matches_only_when_it_is_retired() {
        assert!(is_same_rule("VUID-vkDestroyDevice-device-05137", "VUID-vkDestroyDevice-device-00378"));
        assert!(is_same_rule("VUID-vkCmdDraw-None-08114", "VUID-vkCmdDraw-None-02699"));
        assert!(!is_same_rule("VUID-vkCmdDraw-None-08114", "VUID-vkCmdDraw-None-07831"));
        assert!(!is_same_rule("VUID-vkCmdDraw-None-08114", "VUID-vkCmdDispatch-None-02699"));
        assert!(!is_same_rule("VUID-vkDestroyDevice-device-00378", "VUID-vkDestroyDevice-device-05137"));
    }
}
