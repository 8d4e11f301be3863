//! The syntax of `.cases` files.

type Result<T> = std::result::Result<T, String>;

#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    /// A number, a name, or names joined by `|`.
    Word(String),
    Text(String),
    List(Vec<Value>),
    Object(Members),
}

/// `host_write MEMORY {…}` is parsed as a call of this name, followed by the label.
pub const HOST_WRITE: &str = "host_write ";

pub type Members = Vec<(String, Value)>;

#[derive(Clone, Debug)]
pub enum Step {
    /// `label, label = vkCommand {…}`
    Call { labels: Vec<String>, command: String, members: Members },
    /// `word word… {…}`: a directive, or a patch of the labelled call.
    Words { words: Vec<String>, members: Members },
    /// `before label: step` and `after label: step`
    Placed { is_after: bool, label: String, step: Box<Step> },
}

pub enum Item {
    Use(String),
    Scene { name: String, parent: Option<String>, steps: Vec<Step> },
    Case { ids: Vec<String>, phrases: Vec<String>, steps: Vec<Step> },
}

/// The items, each with its line.
pub fn parse(source: &str) -> Result<Vec<(usize, Item)>> {
    let mut parser = Parser { rest: source };
    let mut items = Vec::new();
    loop {
        parser.skip(true);
        if parser.rest.is_empty() {
            return Ok(items);
        }
        let line = |parser: &Parser| source[..source.len() - parser.rest.len()].matches('\n').count() + 1;
        let start = line(&parser);
        items.push((start, parser.item().map_err(|error| format!("{}: {error}", line(&parser)))?));
    }
}

pub fn parse_steps(source: &str) -> Result<Vec<Step>> {
    Parser { rest: source }.steps()
}

struct Parser<'a> {
    rest: &'a str,
}

impl Parser<'_> {
    fn skip(&mut self, across_lines: bool) {
        loop {
            self.rest = self.rest.trim_start_matches(|letter| letter == ' ' || (across_lines && letter == '\n'));
            if !self.rest.starts_with('#') {
                return;
            }
            self.rest = &self.rest[self.rest.find('\n').unwrap_or(self.rest.len())..];
        }
    }

    fn eat(&mut self, token: &str) -> bool {
        self.skip(false);
        self.rest.strip_prefix(token).map(|rest| self.rest = rest).is_some()
    }

    fn expect(&mut self, token: &str) -> Result<()> {
        if self.eat(token) { Ok(()) } else { Err(format!("expected `{token}` before `{:.30}`", self.rest)) }
    }

    fn word(&mut self) -> Option<String> {
        self.skip(false);
        let (bytes, mut end, mut in_index) = (self.rest.as_bytes(), 0, false);
        while let Some(byte) = bytes.get(end) {
            match byte {
                b':' if bytes.get(end + 1) == Some(&b':') => end += 1,
                b'[' if end > 0 => in_index = true,
                b']' if in_index => in_index = false,
                _ if byte.is_ascii_alphanumeric() || b"_.-|@*".contains(byte) => {}
                _ => break,
            }
            end += 1;
        }
        let word;
        (word, self.rest) = self.rest.split_at(end);
        (!word.is_empty()).then(|| word.to_owned())
    }

    fn required_word(&mut self) -> Result<String> {
        self.word().ok_or_else(|| format!("expected a word before `{:.30}`", self.rest))
    }

    /// Between double quotes or backticks, over any number of lines, with no escapes.
    fn text(&mut self) -> Result<Option<String>> {
        let Some(quote) = ["\"", "`"].into_iter().find(|quote| self.eat(quote)) else { return Ok(None) };
        let (text, rest) = self.rest.split_once(quote).ok_or("a string is not closed")?;
        self.rest = rest;
        Ok(Some(text.to_owned()))
    }

    fn item(&mut self) -> Result<Item> {
        let (mut words, mut phrases) = (Vec::new(), Vec::new());
        loop {
            match self.text()? {
                Some(phrase) => phrases.push(phrase),
                None => match self.word() {
                    Some(word) => words.push(word),
                    None => break,
                },
            }
        }
        if let ["use", name] = words.iter().map(String::as_str).collect::<Vec<_>>()[..] {
            return Ok(Item::Use(name.to_owned()));
        }
        self.expect(":")?;
        let steps = self.steps()?;
        Ok(match words.iter().map(String::as_str).collect::<Vec<_>>()[..] {
            ["scene", name] => Item::Scene { name: name.to_owned(), parent: None, steps },
            ["scene", name, "from", parent] => Item::Scene { name: name.to_owned(), parent: Some(parent.to_owned()), steps },
            ["ok"] => Item::Case { ids: Vec::new(), phrases, steps },
            _ => Item::Case { ids: words, phrases, steps },
        })
    }

    /// Up to the next line that is not indented.
    fn steps(&mut self) -> Result<Vec<Step>> {
        let mut steps = Vec::new();
        loop {
            if self.eat(";") || self.eat("\n ") {
                continue;
            }
            if self.rest.is_empty() || self.rest.starts_with('\n') {
                return Ok(steps);
            }
            steps.push(self.step()?);
        }
    }

    fn step(&mut self) -> Result<Step> {
        let mut words = vec![self.required_word()?];
        if words[0] == "before" || words[0] == "after" {
            let label = self.required_word()?;
            self.expect(":")?;
            return Ok(Step::Placed { is_after: words[0] == "after", label, step: Box::new(self.step()?) });
        }
        while self.eat(",") {
            words.push(self.required_word()?);
        }
        let command =
            if self.eat("=") { Some(self.required_word()?) } else { words.pop_if(|word| word.starts_with("vk") || word == "host_write") };
        let command = match command {
            Some(command) if command == "host_write" => Some(format!("{HOST_WRITE}{}", self.required_word()?)),
            other => other,
        };
        words.extend(std::iter::from_fn(|| self.word()));
        let members = if self.eat("{") { self.members()? } else { Vec::new() };
        Ok(match command {
            Some(command) => Step::Call { labels: words, command, members },
            None => Step::Words { words, members },
        })
    }

    fn separated<T>(&mut self, close: &str, mut one: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut all = Vec::new();
        loop {
            self.skip(true);
            if self.eat(close) {
                return Ok(all);
            }
            all.push(one(self)?);
            self.eat(",");
        }
    }

    fn members(&mut self) -> Result<Members> {
        self.separated("}", |parser| {
            let key = parser.required_word()?;
            parser.expect(":")?;
            Ok((key, parser.value()?))
        })
    }

    fn value(&mut self) -> Result<Value> {
        self.skip(true);
        if self.eat("{") {
            self.members().map(Value::Object)
        } else if self.eat("[") {
            self.separated("]", Self::value).map(Value::List)
        } else if let Some(text) = self.text()? {
            Ok(Value::Text(text))
        } else {
            self.required_word().map(Value::Word)
        }
    }
}
