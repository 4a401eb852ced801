//! Root, working on another user's store, creates files as that user.
//!
//! Otherwise `sudo ldcrawl` would leave files that the service cannot write. Only the ids that Linux uses for
//! files change, and root keeps its rights. So it still reads its own plans, and each file has the right
//! owner from its first moment, whenever the process ends.

use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::OnceLock;

#[derive(Clone, Copy)]
struct Ids {
    user: u32,
    group: u32,
}

static STORE_OWNER: OnceLock<Ids> = OnceLock::new();

/// Call it before any thread is started, since each takes these ids from the one that starts it.
pub fn adopt_owner_of(store: &Path) {
    let Ok(folder) = store.metadata() else { return };
    if !rustix::process::geteuid().is_root() || folder.uid() == 0 {
        return;
    }
    let owner = Ids { user: folder.uid(), group: folder.gid() };
    match create_files_as(owner) {
        Ok(()) => _ = STORE_OWNER.set(owner),
        Err(error) => tracing::warn!(
            %error,
            "new files in {} will be root's, and not its owner's; run ldcrawl as user {}",
            store.display(),
            owner.user
        ),
    }
}

/// Runs `write`, whose files are the caller's own output, and no part of the store.
pub fn as_caller<T>(write: impl FnOnce() -> anyhow::Result<T>) -> anyhow::Result<T> {
    let Some(&owner) = STORE_OWNER.get() else { return write() };
    create_files_as(Ids { user: 0, group: rustix::process::getegid().as_raw() })?;
    let result = write();
    create_files_as(owner)?;
    result
}

#[cfg(target_os = "linux")]
fn create_files_as(Ids { user, group }: Ids) -> io::Result<()> {
    // SAFETY: these calls take and return only integers, and change only this thread's credentials.
    unsafe {
        // Without this bit, root would lose its right to all files.
        let bits = libc::prctl(libc::PR_GET_SECUREBITS) | libc::SECBIT_NO_SETUID_FIXUP;
        if libc::prctl(libc::PR_SET_SECUREBITS, libc::c_ulong::from(bits.cast_unsigned())) != 0 {
            return Err(io::Error::last_os_error());
        }
        libc::setfsgid(group);
        libc::setfsuid(user);
        // It reports no failure, but returns the id that was in force.
        if libc::setfsuid(user).cast_unsigned() != user {
            return Err(io::ErrorKind::PermissionDenied.into());
        }
    }
    Ok(())
}

#[cfg(not(target_os = "linux"))]
fn create_files_as(_: Ids) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}
