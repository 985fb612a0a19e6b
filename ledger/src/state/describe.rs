//! Keys and values of the state in words, for reports of what is wrong. They may be any bytes.

use borsh::from_slice;

use super::{Account, AtomRecord, Key, PurseKey, SizeKey, Supply, Suspension, TIME_KEY, VALIDATORS_KEY, VersionKey};

/// What an encoded key names.
pub fn describe_key(key: &[u8]) -> String {
    match from_slice(key) {
        Ok(Key::Account(address)) => format!("the account {address}"),
        Ok(Key::Supply) => "the supply".to_owned(),
        Ok(Key::Atom { space, hash, copy }) => format!("copy {copy} of the atom {hash} of {space}"),
        Ok(Key::Suspension(id)) => format!("the suspended run {id}"),
        Ok(Key::SuspendedState(id)) => format!("the registers of the suspended run {id}"),
        Ok(Key::Serial { space, serial }) => format!("the index of atom {} of {space}", u64::from_be_bytes(serial)),
        Ok(Key::Copies { space, hash }) => format!("the count of the atom {hash} of {space}"),
        Ok(Key::Bucket(bucket)) => format!("the bucket {bucket}"),
        Ok(Key::Page { bucket, number }) => format!("page {} of the bucket {bucket}", u64::from_be_bytes(number)),
        Err(_) if key == VALIDATORS_KEY => "the set of validators".to_owned(),
        Err(_) if key == TIME_KEY => "the last block's time".to_owned(),
        Err(_) => match from_slice(key) {
            Ok(VersionKey::First) => "the genesis's protocol".to_owned(),
            Ok(VersionKey::Dialect(space)) => format!("the dialect of {space}"),
            Ok(VersionKey::Suspension(id)) => format!("the protocol of the suspended run {id}"),
            Err(_) => match from_slice(key) {
                Ok(SizeKey::Space(space)) => format!("the note that {space} has large atoms"),
                Ok(SizeKey::Atom(space, serial)) => format!("the size of atom {serial} of {space}"),
                Err(_) => match from_slice(key) {
                    Ok(PurseKey::Of(space)) => format!("the purse of {space}"),
                    Err(_) => format!("the key {}", hex::encode(key)),
                },
            },
        },
    }
}

/// What the value of that key says.
pub fn describe_value(key: &[u8], value: &[u8]) -> String {
    let described = || {
        if from_slice::<VersionKey>(key).is_ok() {
            return from_slice::<u32>(value).ok().map(|version| format!("protocol {version}"));
        }
        if from_slice::<PurseKey>(key).is_ok() {
            return from_slice::<u64>(value).ok().map(|held| format!("eo {held}"));
        }
        Some(match from_slice(key).ok()? {
            Key::Account(_) => {
                let Account { eo: viriya_runtime::Eo(eo), nonce, next_serial, sealed, frozen } =
                    from_slice(value).ok()?;
                format!("eo {eo}, nonce {nonce}, next_serial {next_serial}, sealed {sealed}, frozen {frozen}")
            }
            Key::Supply => {
                let Supply { genesis, issued, spent } = from_slice(value).ok()?;
                format!("genesis {}, issued {}, spent {}", genesis.0, issued.0, spent.0)
            }
            Key::Atom { .. } => {
                let record: AtomRecord = from_slice(value).ok()?;
                let AtomRecord { serial, signer, deployment, .. } = &record;
                format!("{}, serial {serial}, signed by {signer} in {deployment}", record.term().ok()?)
            }
            Key::Suspension(_) => {
                let Suspension { signer, size } = from_slice(value).ok()?;
                format!("signer {signer}, size {size}")
            }
            _ => return None,
        })
    };
    described().unwrap_or_else(|| hex::encode(value))
}
