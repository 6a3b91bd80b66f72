//! Forms that carry a file.

use std::convert::Infallible;
use std::time::Duration;

use aws_lc_rs::digest::{Context, SHA256};
use axum::extract::multipart::{Field, MultipartError};
use axum::extract::{DefaultBodyLimit, FromRequest, Multipart, Request};
use axum::http::StatusCode;
use bytes::Bytes;
use futures_util::{Stream, StreamExt, stream};
use signet_api::problem::Problem;
use signet_base::error::{Error, Result};
use signet_base::secret;
use signet_identity::import::Imports;
use signet_pages::{Filled, Visit};
use signet_sheets::{MAX_BYTES, Upload};

use crate::fields::{CARRIED, form_of};

const MOST_KEPT_BYTES: usize = 4 << 20;
const MOST_TEXT_BYTES: usize = 8192;
const MOST_FIELDS: usize = 16;
const PATIENCE: Duration = Duration::from_secs(30);

pub struct File {
    pub upload: Upload,
    pub media_type: String,
    pub digest: String,
    /// Unless it is large.
    pub bytes: Option<Vec<u8>>,
}

/// The token has to be the first field, so that nothing is stored for a form that is not ours.
pub async fn read(imports: &Imports, visit: &Visit, mut request: Request) -> Result<(Filled, File), Problem> {
    let out_of_date = || Problem::new(StatusCode::FORBIDDEN, visit.t("form-out-of-date"));
    // A file that is a little too large gets the error that names its limit.
    DefaultBodyLimit::max(MAX_BYTES as usize + MOST_KEPT_BYTES).apply(&mut request);
    let mut parts = Multipart::from_request(request, &()).await.map_err(|_| out_of_date())?;
    let first = patiently(parts.next_field()).await?.filter(|part| part.file_name().is_none());
    let first = first.ok_or_else(out_of_date)?;
    let mut pairs = vec![(name_of(&first), text(first, MOST_TEXT_BYTES).await?)];
    if !visit.vouches_for(&form_of(&pairs)?, &visit.session_token()) {
        return Err(out_of_date());
    }

    let mut file = None;
    while let Some(part) = patiently(parts.next_field()).await? {
        let (name, media_type) = (name_of(&part), part.content_type().unwrap_or_default().to_owned());
        match name.as_str() {
            "file" if file.is_none() => file = Some(receive(imports, media_type, part).await?),
            CARRIED if file.is_none() => {
                let bytes = secret::decode(text(part, 2 * MOST_KEPT_BYTES).await?);
                let bytes = Bytes::from(bytes.ok_or_else(|| Error::invalid(CARRIED, "is not base64url"))?);
                file = Some(receive(imports, media_type, stream::iter([Ok::<_, Infallible>(bytes)])).await?);
            }
            _ if pairs.len() < MOST_FIELDS => pairs.push((name, text(part, MOST_TEXT_BYTES).await?)),
            _ => return Err(Error::invalid("the form", format!("is over the limit of {MOST_FIELDS} fields")).into()),
        }
    }
    let file = file.ok_or_else(|| Error::invalid("file", "is required"))?;
    // A browser sends an empty file when none was chosen.
    if file.bytes.as_ref().is_none_or(|bytes| !bytes.is_empty()) {
        pairs.push(("file".into(), file.digest.clone()));
    }
    Ok((Filled::new(form_of(&pairs)?), file))
}

async fn receive<E>(
    imports: &Imports,
    media_type: String,
    chunks: impl Stream<Item = Result<Bytes, E>>,
) -> Result<File> {
    let (mut digest, mut bytes) = (Context::new(&SHA256), Some(Vec::new()));
    let watched = chunks.map(|chunk| {
        let chunk = chunk.map_err(drop)?;
        digest.update(&chunk);
        bytes.take_if(|kept: &mut Vec<u8>| kept.len() + chunk.len() > MOST_KEPT_BYTES);
        if let Some(kept) = &mut bytes {
            kept.extend_from_slice(&chunk);
        }
        Ok::<_, ()>(chunk)
    });
    let upload = imports.receive(MAX_BYTES, watched).await?;
    Ok(File { upload, media_type, digest: secret::encode(digest.finish()), bytes })
}

fn name_of(part: &Field) -> String {
    part.name().unwrap_or_default().into()
}

async fn text(mut part: Field<'_>, most: usize) -> Result<String> {
    let mut bytes = Vec::new();
    while let Some(chunk) = patiently(part.chunk()).await? {
        bytes.extend_from_slice(&chunk);
        if bytes.len() > most {
            return Err(Error::invalid("a field", format!("is over the limit of {most} bytes")));
        }
    }
    String::from_utf8(bytes).map_err(|_| Error::invalid("a field", "is not UTF-8"))
}

async fn patiently<T>(reading: impl Future<Output = Result<T, MultipartError>>) -> Result<T> {
    let read = tokio::time::timeout(PATIENCE, reading).await;
    let read = read.map_err(|_| Error::invalid("the form", "stopped arriving for longer than the limit of 30 s"))?;
    read.map_err(|_| Error::invalid("the form", "was cut short, or is not multipart/form-data"))
}
