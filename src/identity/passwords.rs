//! Argon2id, a few hashes at a time, so that a burst of logins takes neither every core nor all memory.

use std::sync::Arc;
use std::time::Duration;

use argon2::password_hash::phc::PasswordHash;
use argon2::password_hash::{PasswordHasher, PasswordVerifier};
use argon2::{Algorithm, Argon2, Params, Version};
use secrecy::{ExposeSecret, SecretString};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use unicode_normalization::UnicodeNormalization;

use crate::http::ApiResult;
use crate::http::codes::UNAVAILABLE;
use crate::infra::message::{Message, message};

/// One of OWASP's equivalent settings. At this size the allocator returns the memory to the system after each hash.
const MEMORY_KIB: u32 = 47_104;
const MOST_WAITING: usize = 256;
const SHORTEST: usize = 8;
const LONGEST: usize = 256;
/// A password that an attacker would try within this many guesses is refused.
const FEWEST_GUESSES: u64 = 3000;

pub struct Passwords {
    waiting_room: Arc<Semaphore>,
    hashers: Arc<Semaphore>,
}

/// The right to hash. The hash keeps it until it ends, even if its request was cancelled.
#[derive(Clone)]
pub struct Turn {
    _permits: Arc<[OwnedSemaphorePermit; 2]>,
}

impl Passwords {
    pub fn new() -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let hashers = (cores / 2).clamp(1, 4);
        Self { waiting_room: Arc::new(Semaphore::new(MOST_WAITING)), hashers: Arc::new(Semaphore::new(hashers)) }
    }

    /// Hold no transaction while waiting.
    pub async fn turn(&self) -> ApiResult<Turn> {
        let waiting = self.waiting_room.clone().try_acquire_owned().map_err(|_| {
            let busy = message!("Too many people are signing in.", "Demasiadas personas están iniciando sesión.");
            UNAVAILABLE.because(busy).retry_after(Duration::from_secs(5))
        })?;
        let hashing = self.hashers.clone().acquire_owned().await.map_err(anyhow::Error::from)?;
        Ok(Turn { _permits: Arc::new([waiting, hashing]) })
    }

    /// Checks a password that someone has chosen, and hashes it. `pointer` names its field.
    pub async fn hash_new(&self, password: &SecretString, pointer: &'static str) -> ApiResult<String> {
        let work = move |password: &str| {
            check_strength(password).map_err(|problem| problem.at(pointer))?;
            Ok(hash(password)?)
        };
        self.turn().await?.run(password, work).await?
    }

    /// For a password that we generated.
    pub async fn hash_random(&self, password: &SecretString) -> ApiResult<String> {
        Ok(self.turn().await?.run(password, hash).await??)
    }
}

impl Turn {
    /// With no stored hash it does the same work, so that an unknown address takes as long as a wrong password.
    pub async fn verify(&self, password: &SecretString, stored: Option<String>) -> ApiResult<bool> {
        let work = move |password: &str| match stored.as_deref().map(PasswordHash::new) {
            Some(Ok(stored)) => Argon2::default().verify_password(password.as_bytes(), &stored).is_ok(),
            _ => hash(password).is_ok_and(|unused| std::hint::black_box(unused).is_empty()),
        };
        self.run(password, work).await
    }

    async fn run<T: Send + 'static>(
        &self,
        password: &SecretString,
        work: impl FnOnce(&str) -> T + Send + 'static,
    ) -> ApiResult<T> {
        // Keyboards differ in how they encode an accent.
        let password = SecretString::from(password.expose_secret().nfc().take(LONGEST + 1).collect::<String>());
        let turn = self.clone();
        let task = tokio::task::spawn_blocking(move || {
            let _held = turn;
            work(password.expose_secret())
        });
        Ok(task.await.map_err(anyhow::Error::from)?)
    }
}

fn hash(password: &str) -> anyhow::Result<String> {
    let argon2 = Argon2::new(Algorithm::Argon2id, Version::V0x13, Params::new(MEMORY_KIB, 1, 1, None)?);
    Ok(argon2.hash_password(password.as_bytes())?.to_string())
}

fn check_strength(password: &str) -> Result<(), Message> {
    if !(SHORTEST..=LONGEST).contains(&password.chars().count()) {
        return Err(message!(
            "Must have {SHORTEST} to {LONGEST} characters.",
            "Debe tener de {SHORTEST} a {LONGEST} caracteres."
        ));
    }
    // The estimate slows down sharply with length, and the start of a common password gives it away.
    let start: String = password.chars().take(32).collect();
    if zxcvbn::zxcvbn(&start, &["legajo", "contraseña", "contrasena", "colombia"]).guesses() < FEWEST_GUESSES {
        return Err(message!(
            "Is among the most common passwords; choose another, such as a phrase of several words.",
            "Es una de las contraseñas más comunes; elija otra, por ejemplo una frase de varias palabras."
        ));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_and_common_passwords_are_refused() {
        for weak in ["corta", "password", "12345678", "contraseña", "aaaaaaaaaaaa", &"x7".repeat(129)] {
            assert!(check_strength(weak).is_err(), "{weak}");
        }
        assert_eq!(check_strength("tres tristes tigres"), Ok(()));
    }

    #[tokio::test]
    async fn an_accent_matches_however_it_is_encoded() {
        let passwords = Passwords::new();
        let stored = passwords.hash_new(&"caf\u{e9} de la ma\u{f1}ana".into(), "/password").await.unwrap();
        assert!(stored.starts_with("$argon2id$v=19$m=47104,t=1,p=1$"));
        let turn = passwords.turn().await.unwrap();
        assert!(turn.verify(&"cafe\u{301} de la man\u{303}ana".into(), Some(stored.clone())).await.unwrap());
        assert!(!turn.verify(&"cafe de la manana".into(), Some(stored)).await.unwrap());
        assert!(!turn.verify(&"anything".into(), None).await.unwrap());
    }

    #[tokio::test]
    async fn a_full_waiting_room_turns_people_away() {
        let passwords = Passwords::new();
        let _everyone = passwords.waiting_room.try_acquire_many(MOST_WAITING as u32).unwrap();
        assert_eq!(passwords.turn().await.err().unwrap().code().status, 503);
    }
}
