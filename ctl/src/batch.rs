//! `terrainctl batch`: parses several command lines into changes that are applied as one.

use std::ffi::OsString;
use std::io::Read;

use terrain_proto::v1;

use crate::args::coordinates::Coordinates;
use crate::failure::Failure;
use crate::{cli, command_to_change};

const MAX_INPUT_BYTES: u64 = 2 << 20;

/// Returns a change for each command line. Without any `lines`, they are read from standard input.
pub fn parse(lines: Vec<String>, coordinates: Coordinates) -> Result<Vec<v1::Change>, Failure> {
    let lines = if lines.is_empty() { read_stdin()? } else { lines };
    let mut changes = Vec::new();
    for (number, line) in (1..).zip(lines) {
        let change = parse_line(&line, coordinates)
            .map_err(|cause| Failure::Usage(format!("line {number} of the batch: {cause}")))?;
        changes.extend(change);
    }
    Ok(changes)
}

fn read_stdin() -> Result<Vec<String>, Failure> {
    let mut bytes = Vec::new();
    match std::io::stdin().take(MAX_INPUT_BYTES).read_to_end(&mut bytes) {
        Ok(length) if (length as u64) < MAX_INPUT_BYTES => {
            Ok(terrain_text::decode(&bytes).lines().map(Into::into).collect())
        }
        Ok(_) => Err(Failure::Usage("the batch must be less than 2 MiB; split it".into())),
        Err(cause) => Err(Failure::Usage(format!("cannot read the batch: {cause}"))),
    }
}

/// Returns `None` for an empty line or a comment. The line may start with `terrainctl`.
fn parse_line(line: &str, coordinates: Coordinates) -> Result<Option<v1::Change>, String> {
    let words = shlex::split(line).ok_or("a quote is not closed")?;
    if words.is_empty() {
        return Ok(None);
    }
    let mut arguments = vec![OsString::from("terrainctl")];
    arguments.extend(words.into_iter().skip_while(|word| word == "terrainctl").map(OsString::from));
    let cli =
        cli::parse(arguments).map_err(|error| error.to_string().trim_start_matches("error: ").trim_end().to_owned())?;
    let change = command_to_change::from_command(cli.command, coordinates.or(cli.coordinates))
        .ok_or("it changes nothing; run it on its own")?;
    Ok(Some(change))
}
