//! The database that `TEST_DATABASE_URL` names, such as a Citus cluster. If that is set, each server that
//! would have started a private Postgres gets a schema there instead.

use std::process::Command;

use crate::postgres::{program_path, succeed};

/// It is dropped with all that is in it.
pub struct Schema {
    database_url: String,
    name: String,
    is_on_citus: bool,
}

impl Schema {
    pub fn create() -> Option<Self> {
        let database_url = std::env::var("TEST_DATABASE_URL").ok()?;
        let name = format!("test_{:016x}", rand::random::<u64>());
        let mut schema = Self { database_url, name, is_on_citus: false };
        schema.sql(&format!("CREATE SCHEMA {}", schema.name));
        schema.is_on_citus =
            schema.sql("SELECT 1 FROM pg_extension WHERE extname = 'citus'") == "1";
        Some(schema)
    }

    pub fn url(&self) -> String {
        let separator = if self.database_url.contains('?') { '&' } else { '?' };
        format!("{}{separator}options=-csearch_path%3D{}", self.database_url, self.name)
    }

    pub fn give_to(&self, server: &mut Command) {
        server.env("DATABASE_URL", self.url());
        server.envs(self.is_on_citus.then_some(("ALLOTTER_DISTRIBUTE", "1")));
    }

    #[track_caller]
    pub fn sql(&self, statements: &str) -> String {
        succeed(self.psql().args(["-v", "ON_ERROR_STOP=1"]), statements)
    }

    fn psql(&self) -> Command {
        let mut psql = Command::new(program_path("psql"));
        psql.args(["-qAtX", &self.url()]);
        psql
    }
}

impl Drop for Schema {
    fn drop(&mut self) {
        drop(self.psql().args(["-c", &format!("DROP SCHEMA {} CASCADE", self.name)]).output());
    }
}
