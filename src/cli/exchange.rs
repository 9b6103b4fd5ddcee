//! `--once`: one request and its reply, as curl's verbose mode shows them, less the credentials.

use super::{Exit, output};
use crate::base::error::Result;
use crate::base::input::{REDACTED, is_harmless_header, redact_url};
use crate::base::secrets::scrub;
use crate::base::stop::Stop;
use crate::base::units::{readable_duration, to_seconds};
use crate::experiment::Tokens;
use crate::live::generator::note_on_environment;
use crate::live::{Context, Silent};
use crate::record::{Outcome, Streamed};
use crate::report::terminal::printable;
use crate::study::Plan;
use crate::study::dry_run::{self, Exchange};

const BODY_SHOWN: usize = 4096;

pub fn show_one(plan: &Plan) -> Result<Exit> {
    if let Some(note) = note_on_environment(&plan.experiment.client).filter(|_| plan.is_real()) {
        output::note(&note);
    }
    let mut text = String::new();
    let fault =
        dry_run::once(plan, &Context::new(&Silent, Stop::default()), |exchange| text += &describe(exchange))?;
    text += &fault.as_ref().map_or("This counts as a success.\n".into(), |fault| {
        format!("This counts as an error: {} ({}).\n", fault.outcome.meaning(), fault.detail)
    });
    output::text(&printable(&scrub(&text)))?;
    Ok(fault.map_or(Exit::Done, |fault| {
        if matches!(fault.outcome, Outcome::BadStatus | Outcome::BadBody) {
            Exit::Failed
        } else {
            Exit::Invalid
        }
    }))
}

fn describe(exchange: Exchange) -> String {
    let Exchange { request, reply, readable_body, piece_times, streamed } = exchange;
    let mut text = format!("> {} {}\n", request.method, redact_url(request.url.as_str()));
    let in_http2 = reply.is_some_and(|reply| reply.http2).then(|| request.headers_in_http2());
    for (name, mut value) in &request.headers_with_host() {
        match in_http2.as_ref().filter(|_| name != http::header::HOST).map(|sent| sent.get(name)) {
            Some(None) => continue,
            Some(Some(sent)) if name == http::header::TE => value = sent,
            _ => {}
        }
        let value = if is_harmless_header(name.as_str()) {
            String::from_utf8_lossy(value.as_bytes())
        } else {
            REDACTED.into()
        };
        text += &format!("> {name}: {value}\n");
    }
    text.extend((!request.body.is_empty()).then(|| format!("> ({} bytes of body)\n", request.body.len())));
    let Some(reply) = reply else { return text + "\n" };
    text += &format!("\n< {} {}\n", if reply.http2 { "HTTP/2" } else { "HTTP/1.1" }, reply.status);
    for (name, value) in &reply.headers {
        let value = match name.as_str() {
            "set-cookie" | "authorization" => REDACTED.into(),
            "location" => redact_url(&String::from_utf8_lossy(value)),
            _ => String::from_utf8_lossy(value).into_owned(),
        };
        text += &format!("< {name}: {value}\n");
    }
    if let [first, .., last] = piece_times {
        let [first, last] = [first, last].map(|time| readable_duration(to_seconds(*time)));
        text += &format!(
            "< (a body in {} pieces, the first after {first} and the last after {last})\n",
            piece_times.len()
        );
    }
    let unpacked = || reply.clone().content().unwrap_or_else(|_| reply.body.clone());
    let body = readable_body.map_or_else(unpacked, String::into_bytes);
    let rest = if body.len() > BODY_SHOWN {
        format!("\n… ({} bytes in all)", reply.body_length)
    } else {
        String::new()
    };
    text +=
        &format!("\n{}{rest}\n\n", String::from_utf8_lossy(&body[..body.len().min(BODY_SHOWN)]).trim_end());
    text + &streamed.map(describe_tokens).unwrap_or_default()
}

fn describe_tokens(streamed: Streamed) -> String {
    let time = |nanos| readable_duration(to_seconds(nanos));
    let mut text = format!("The first token came after {}", time(streamed.first_token.unwrap_or_default()));
    if let Some(each) = streamed.time_per_token() {
        text += &format!(", and the others took {} each", time(each));
    }
    let Tokens { prompt, output } = streamed.tokens;
    if streamed.is_uncounted {
        return text + &format!(".\nThe server gave no counts of tokens; {output} events had output.\n");
    }
    text += &format!(".\nThe server counted {prompt} tokens in the prompt and {output} in the reply.\n");
    if streamed.prompt_excess > 0 {
        let excess = streamed.prompt_excess;
        text +=
            &format!("The prompt has {excess} more than were asked for; add that to --template-tokens.\n");
    }
    text
}
