//! Sends plain-text e-mail, with or without a zip, through the operator's SMTP server.

use std::net::IpAddr;
use std::time::Duration;

use anyhow::Context;
use lettre::message::header::ContentType;
use lettre::message::{Attachment, Mailbox, MultiPart, SinglePart};
use lettre::transport::smtp::response::Category;
use lettre::{AsyncSmtpTransport, AsyncTransport, Message, Tokio1Executor};
use secrecy::ExposeSecret;
use url::Url;
use uuid::Uuid;

use super::config::MailConfig;

const SEND_TIMEOUT: Duration = Duration::from_secs(30);

pub struct Mail {
    pub to: String,
    pub subject: String,
    pub text: String,
}

/// A file sent on behalf of a company, which is who gets the replies if it has an address.
pub struct Enclosure {
    pub zip_name: String,
    pub zip: Vec<u8>,
    pub reply_to: String,
}

#[derive(Debug, thiserror::Error)]
pub enum MailError {
    #[error("the recipient is not an address that this mail server takes")]
    Recipient,
    #[error("the message cannot be composed: {0}")]
    Composition(lettre::error::Error),
    #[error("the mail server did not take the message: {0}")]
    Server(lettre::transport::smtp::Error),
    #[error("the mail server did not answer in time")]
    Timeout,
}

impl MailError {
    /// Whether trying again is pointless.
    pub fn is_permanent(&self) -> bool {
        match self {
            Self::Recipient | Self::Composition(_) => true,
            // A refused login (53x) says nothing about the message, and the operator can fix it.
            Self::Server(error) => {
                error.is_permanent() && error.status().is_none_or(|code| code.category != Category::Unspecified3)
            }
            Self::Timeout => false,
        }
    }
}

#[derive(Clone)]
pub struct Mailer {
    transport: AsyncSmtpTransport<Tokio1Executor>,
    from: Mailbox,
    timeout: Duration,
}

impl Mailer {
    pub fn new(config: &MailConfig) -> anyhow::Result<Self> {
        let url = protect_password(config.url.expose_secret().parse().context("SMTP_URL is not a URL")?);
        let transport = AsyncSmtpTransport::<Tokio1Executor>::from_url(url.as_str()).context("cannot use SMTP_URL")?;
        Ok(Self { transport: transport.build(), from: config.from.clone(), timeout: SEND_TIMEOUT })
    }

    pub async fn send(&self, mail: Mail) -> Result<(), MailError> {
        self.send_with(mail, None).await
    }

    pub async fn send_with(&self, mail: Mail, enclosure: Option<Enclosure>) -> Result<(), MailError> {
        let needs_smtputf8 = !mail.to.is_ascii();
        let sending = tokio::time::timeout(self.timeout, self.transport.send(self.compose(mail, enclosure)?));
        match sending.await.map_err(|_| MailError::Timeout)? {
            Err(error) if needs_smtputf8 && error.is_client() => Err(MailError::Recipient),
            outcome => outcome.map(drop).map_err(MailError::Server),
        }
    }

    fn compose(&self, mail: Mail, enclosure: Option<Enclosure>) -> Result<Message, MailError> {
        let to = Some(mail.to).filter(|to| !to.contains(char::is_control)).and_then(|to| to.parse().ok());
        let mut message = Message::builder()
            .from(self.from.clone())
            .to(Mailbox::new(None, to.ok_or(MailError::Recipient)?))
            .subject(mail.subject.replace(char::is_control, " "))
            .message_id(Some(format!("<{}@{}>", Uuid::new_v4(), self.from.email.domain())));
        let text = SinglePart::plain(mail.text.replace("\r\n", "\n").replace('\r', "\n"));
        let Some(Enclosure { zip_name, zip, reply_to }) = enclosure else {
            return message.singlepart(text).map_err(MailError::Composition);
        };
        if let Ok(address) = reply_to.parse() {
            message = message.reply_to(Mailbox::new(None, address));
        }
        let zip_type = ContentType::parse("application/zip").unwrap_or(ContentType::TEXT_PLAIN);
        let parts = MultiPart::mixed().singlepart(text).singlepart(Attachment::new(zip_name).body(zip, zip_type));
        message.multipart(parts).map_err(MailError::Composition)
    }
}

/// Requires STARTTLS when a password would otherwise leave this machine in the clear.
fn protect_password(mut url: Url) -> Url {
    let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
    let is_local = host == "localhost" || host.parse::<IpAddr>().is_ok_and(|address| address.is_loopback());
    if url.scheme() == "smtp" && url.password().is_some() && url.query().is_none_or(str::is_empty) && !is_local {
        url.set_query(Some("tls=required"));
    }
    url
}

#[cfg(test)]
mod tests {
    use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
    use tokio::net::TcpListener;

    use super::*;

    async fn mailer() -> (Mailer, TcpListener) {
        let server = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("smtp://{}", server.local_addr().unwrap()).into();
        (Mailer::new(&MailConfig { url, from: "Legajo <legajo@example.com>".parse().unwrap() }).unwrap(), server)
    }

    fn mail(to: &str) -> Mail {
        Mail { to: to.into(), subject: "Hola\r\nBcc: other@example.com".into(), text: "Uno\r.\rDos".into() }
    }

    /// Plays an SMTP server for one session, and returns the lines that it received.
    async fn receive(server: &TcpListener, answer_to_recipient: &str) -> Vec<String> {
        let (reader, mut writer) = server.accept().await.unwrap().0.into_split();
        writer.write_all(b"220 ready\r\n").await.unwrap();
        let (mut lines, mut received, mut in_data) = (BufReader::new(reader).lines(), Vec::new(), false);
        while let Ok(Some(line)) = lines.next_line().await {
            in_data = line == "DATA" || (in_data && line != ".");
            let answer = match line.as_str() {
                "DATA" => "354 go on\r\n",
                _ if in_data => "",
                _ if line.starts_with("RCPT") => answer_to_recipient,
                _ => "250 ok\r\n",
            };
            let _ = writer.write_all(answer.as_bytes()).await;
            received.push(line);
        }
        received
    }

    #[tokio::test]
    async fn user_text_stays_text() {
        let (mailer, server) = mailer().await;
        let (sent, lines) = tokio::join!(mailer.send(mail("user@example.com")), receive(&server, "250 ok\r\n"));
        sent.unwrap();
        for expected in ["RCPT TO:<user@example.com>", "Subject: Hola  Bcc: other@example.com", "..", "Dos"] {
            assert!(lines.iter().any(|line| line == expected), "{expected} is not in {lines:#?}");
        }
        for to in ["user@example.com\r\nBcc: other@example.com", "user@example.com, other@example.com", ""] {
            assert!(matches!(mailer.send(mail(to)).await, Err(MailError::Recipient)), "{to}");
        }
    }

    #[tokio::test]
    async fn only_a_refusal_of_the_message_is_permanent() {
        let (mailer, server) = mailer().await;
        for (answer, is_permanent) in [("550 unknown\r\n", true), ("451 later\r\n", false), ("530 log in\r\n", false)] {
            let (sent, _) = tokio::join!(mailer.send(mail("user@example.com")), receive(&server, answer));
            assert_eq!(sent.unwrap_err().is_permanent(), is_permanent, "{answer}");
        }
        let impatient = Mailer { timeout: Duration::from_millis(50), ..mailer };
        let error = impatient.send(mail("user@example.com")).await.unwrap_err();
        assert!(matches!(error, MailError::Timeout) && !error.is_permanent());
    }

    #[test]
    fn a_password_does_not_travel_in_the_clear() {
        let query = |url: &str| protect_password(url.parse().unwrap()).query().map(str::to_owned);
        assert_eq!(query("smtp://user:secret@mail.example.com").unwrap(), "tls=required");
        assert_eq!(query("smtp://user:secret@127.0.0.1"), None);
        assert_eq!(query("smtp://mail.example.com"), None);
    }
}
