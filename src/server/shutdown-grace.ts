/** In a shutdown, how long a request that is on its way gets to arrive, and a closing peer to read its answer. */
export const SHUTDOWN_GRACE_MS = 500;
