//! Writes a file so that a crash, a kill or a full disk leaves the old one whole.

use std::fs::{self, File};
use std::io::{Result, Write};
use std::path::{Path, PathBuf};

pub fn write_atomically(path: &Path, bytes: &[u8]) -> Result<()> {
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    // A device or a pipe must be written to, not replaced.
    if fs::metadata(&target).is_ok_and(|found| !found.is_file()) {
        return fs::write(&target, bytes);
    }
    // Under a fixed name, what a kill leaves behind is taken up by the next write.
    let mut draft = target.clone().into_os_string();
    draft.push(".partial");
    let draft = PathBuf::from(draft);
    let written = File::create(&draft)
        .and_then(|mut file| file.write_all(bytes).and_then(|()| file.sync_all()))
        .and_then(|()| fs::rename(&draft, &target));
    if written.is_err() {
        // There may be no draft to remove.
        drop(fs::remove_file(&draft));
    }
    written
}
