import { ClientConnectionError, ClientSSLError, ServerFingerprintMismatch } from './connection-errors.ts';

/** Whether another connection may fare better. A refused certificate or a closed session stays as it is. */
export function isTransient(error: unknown): boolean {
  if (error instanceof ClientSSLError) return error.systemCode === 'ECONNRESET';
  if (error instanceof ServerFingerprintMismatch) return false;
  return error instanceof ClientConnectionError && error.code !== 'ERR_CLIENT_CLOSED';
}
