//! Opening balances, from flags and from a file as an editor or a spreadsheet saves it.

use viriya_crypto::Address;
use viriya_runtime::Eo;

use crate::args::{Opening, number};
use crate::code::Code;
use crate::failure::Failure;
use crate::report::note;
use crate::source;

/// Those of the flags, and then those of the file.
pub fn given(args: &Opening) -> Result<Vec<(Address, Eo)>, Failure> {
    let Some(path) = &args.funds else { return Ok(args.fund.clone()) };
    let refused =
        |(line, why)| Failure::usage(Code::BadGenesis, format!("line {line}: {why}")).at(path).with("line", line);
    let listed = read(&source::read_text(path)?).map_err(refused)?;
    if listed.is_empty() {
        note(&format!("warning: {} funds nobody", path.display()));
    }
    Ok([args.fund.clone(), listed].concat())
}

fn read(text: &str) -> Result<Vec<(Address, Eo)>, (usize, String)> {
    let lines = text.split('\n').flat_map(|line| line.trim_end_matches('\r').split('\r'));
    let mut rows = lines.map(cells).zip(1..).filter(|(cells, _)| !cells.is_empty()).peekable();
    // A first row with a mistyped address still has its amount, and so is not taken for a header.
    let is_heading =
        |cell: &&str| !cell.to_lowercase().contains(Address::PREFIX) && !cell.starts_with(|c: char| c.is_ascii_digit());
    while rows.next_if(|(cells, _)| cells.iter().all(is_heading)).is_some() {}
    rows.map(|(cells, line)| fund(&cells).map_err(|why| (line, why))).collect()
}

/// Whatever follows the first cell is the separator, so a comma may group digits unless it is that.
fn cells(line: &str) -> Vec<&str> {
    let line = line.split('#').next().and_then(|line| line.split("//").next()).unwrap_or_default().trim();
    if line.starts_with(';') || line.starts_with("sep=") {
        return Vec::new();
    }
    let separator = line.chars().find(|c| "=,;\t".contains(*c));
    let first = separator.and_then(|separator| line.split(separator).next()).unwrap_or(line);
    let is_spaced = first.to_lowercase().contains(Address::PREFIX) && first.trim().contains(' ');
    let (separator, mut is_quoted) = (separator.filter(|_| !is_spaced).unwrap_or(' '), false);
    let ends_cell = |c| {
        is_quoted ^= c == '"';
        c == separator && !is_quoted
    };
    line.split(ends_cell).map(|cell| cell.trim().trim_matches('"').trim()).filter(|cell| !cell.is_empty()).collect()
}

fn fund(cells: &[&str]) -> Result<(Address, Eo), String> {
    match cells {
        [amount, address] if Address::is_resembled_by(address) && !Address::is_resembled_by(amount) => {
            fund(&[address, amount])
        }
        [address, amount] => Ok((Address::from_typed(address).map_err(|why| why.to_string())?, Eo(number(amount)?))),
        [_] => Err("expected an address and an amount, as in ADDRESS=EO or ADDRESS,EO".to_owned()),
        _ => Err(format!(
            "it has {} columns, and not just an address and an amount; in CSV, quote \"1,000\"",
            cells.len()
        )),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_usual_layout_gives_the_same_funds() {
        let address = Address([7; 32]);
        for layout in [
            "@=1000",
            "Opening funds\n\neo,address\n1000,@",
            "# funds\r\n\r\n @ = 1,000 # ann\r\n",
            "address,eo\r@,1000,,\r",
            "sep=;\n\"Address\";\"Amount (EO)\"\n\"@\";\"1,000\"\n;\n",
            "wallet address\tamount\n@\t1,000\t",
            "; funds\n@   1,000 // ann",
            "@,\"1,000\"",
        ] {
            for written in [address.to_string(), address.to_string().to_uppercase()] {
                assert_eq!(read(&layout.replace('@', &written)), Ok(vec![(address, Eo(1000))]), "{layout}");
            }
        }
    }

    #[test]
    fn a_doubtful_row_is_refused_at_its_line() {
        for (layout, line) in [
            ("@,1,000", 1),
            ("a,b\r\n\r\n@;1,5", 3),
            ("@\t1.000", 1),
            ("x,5\n@,5", 1),
            ("@,5\na,b", 2),
            ("@", 1),
            ("@=1 000", 1),
        ] {
            let refused = read(&layout.replace('@', &Address([7; 32]).to_string())).unwrap_err();
            assert_eq!(refused.0, line, "{layout}");
        }
    }
}
