/// Why a trace cannot be read or written.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Io(#[from] std::io::Error),
    #[error("line {line}: {problem}")]
    Text { line: u64, problem: String },
    #[error("at byte {offset}: {problem}")]
    Binary { offset: u64, problem: String },
    #[error("{0}")]
    NotATrace(String),
}
