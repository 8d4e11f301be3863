//! Rust names for Vulkan's, spelt as ash spells them.

use super::registry::Enum;

/// `VkBufferCreateInfo` and `vkCreateBuffer` without their prefix.
pub fn type_name(name: &str) -> &str {
    &name[2..]
}

fn snake_case(name: &str) -> String {
    let letters: Vec<char> = name.chars().collect();
    let mut snake = String::new();
    for (index, letter) in letters.iter().enumerate() {
        let after_word = index > 0 && !letters[index - 1].is_ascii_uppercase() && letters[index - 1] != '_';
        let starts_word =
            index > 0 && letters[index - 1].is_ascii_uppercase() && letters.get(index + 1).is_some_and(char::is_ascii_lowercase);
        if letter.is_ascii_uppercase() && (after_word || starts_word) {
            snake.push('_');
        }
        snake.push(letter.to_ascii_lowercase());
    }
    snake
}

/// `pCreateInfo` is `create_info`. The prefix stays where a sibling would get the same name.
pub fn accessor(name: &str, siblings: &[&str]) -> String {
    let bare = |name: &str| {
        let snake = snake_case(name);
        snake.strip_prefix("pp_").or(snake.strip_prefix("p_")).unwrap_or(&snake).to_owned()
    };
    match bare(name) {
        bare if bare == "type" => "ty".to_owned(),
        own if siblings.iter().any(|other| other.len() < name.len() && bare(other) == own) => snake_case(name),
        own => own,
    }
}

/// `VK_IMAGE_USAGE_SAMPLED_BIT` is `SAMPLED`, and `VK_IMAGE_TYPE_2D` is `TYPE_2D`.
pub fn value_name(ty: &Enum, name: &str) -> String {
    let stem = ty.name.trim_end_matches(|letter: char| letter.is_ascii_uppercase());
    let vendor = &ty.name[stem.len()..];
    let prefix = snake_case(&stem.replace("Flags", "")).to_uppercase().replace('_', "");
    let mut words: Vec<&str> = name.split('_').collect();
    let mut rest = prefix.as_str();
    while let Some(after) = rest.strip_prefix(words[0]).filter(|_| words.len() > 1) {
        rest = after;
        words.remove(0);
    }
    if words.len() > 1 && words.last() == Some(&vendor) {
        words.pop();
    }
    if let Some(bit) = words.iter().rposition(|word| *word == "BIT").filter(|bit| ty.is_flags && *bit > 0 && bit + 2 >= words.len()) {
        words.remove(bit);
    }
    let short = words.join("_").to_uppercase();
    if short.starts_with(|letter: char| letter.is_ascii_digit()) { format!("TYPE_{short}") } else { short }
}
