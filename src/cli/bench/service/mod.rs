//! `allotter bench service`: the whole service under load, against pgbench on the same Postgres.

mod load;
mod measured;
mod options;
mod parts;
mod testbed;
mod visits;

use std::fs;
use std::os::unix::fs::PermissionsExt;

use anyhow::{Result, anyhow};

pub use self::options::Options;
use self::testbed::Testbed;
use crate::store::private::PrivatePostgres;

impl Options {
    #[tokio::main(flavor = "current_thread")]
    pub async fn run(self) -> Result<()> {
        let folder = tempfile::tempdir()?;
        // Under root, the user that Postgres runs as must be able to pass through.
        fs::set_permissions(&folder, fs::Permissions::from_mode(0o711))?;
        let postgres = PrivatePostgres::start(folder.path(), None).await?;
        let testbed = Testbed { postgres: &postgres, folder: folder.path() };
        let outcome = tokio::select! {
            outcome = parts::run(&testbed, &self) => outcome,
            _ = tokio::signal::ctrl_c() => Err(anyhow!("interrupted")),
        };
        postgres.stop().await;
        outcome
    }
}
