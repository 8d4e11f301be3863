//! Finds what was meant by a name that does not exist.

/// Prefers a name that contains what was typed, such as an id of which only the number is given.
pub fn did_you_mean<'a>(typed: &str, names: impl Iterator<Item = &'a str>) -> Option<String> {
    let typed = typed.trim_matches('*').to_lowercase();
    let tolerance = (typed.len() / 4).clamp(1, 8);
    let rank = |name: &'a str| {
        let lower = name.to_lowercase();
        if typed.len() >= 4 && lower.contains(&typed) {
            return Some((0, name.len(), name));
        }
        let distance = (lower.len().abs_diff(typed.len()) <= tolerance).then(|| strsim::osa_distance(&typed, &lower))?;
        (distance <= tolerance).then_some((distance, name.len(), name))
    };
    names.filter_map(rank).min().map(|(.., name)| format!("did you mean `{name}`?"))
}
