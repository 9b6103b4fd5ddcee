//! Requests that a thread has made before, kept so that it need not make them again.

use std::rc::Rc;

use crate::live::generator::request::Request;

/// A request takes about a kilobyte beside its body, so a thread's shelf stays within about 8 MB.
const MAX_REQUESTS: usize = 4096;
const MAX_BYTES: usize = 2 << 20;

#[derive(Default)]
pub struct Shelf {
    requests: Vec<Option<Rc<Request>>>,
    bytes: usize,
}

impl Shelf {
    #[inline]
    pub fn get_or_make(
        &mut self,
        place: usize,
        make: impl FnOnce() -> Result<Request, String>,
    ) -> Result<Rc<Request>, String> {
        if let Some(Some(request)) = self.requests.get(place) {
            return Ok(request.clone());
        }
        let request = Rc::new(make()?);
        if place < MAX_REQUESTS && self.bytes < MAX_BYTES {
            self.requests.resize(self.requests.len().max(place + 1), None);
            self.requests[place] = Some(request.clone());
            self.bytes += request.encoded.len();
        }
        Ok(request)
    }
}
