import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

export const tlsPath = (name) => fileURLToPath(new URL(`tls/${name}`, import.meta.url));
const read = (name) => readFileSync(tlsPath(name));

export const ca = read('ca.pem');
/** Valid for localhost, *.example.test, 127.0.0.1 and ::1. */
export const serverTls = { cert: read('server.pem'), key: read('server.key') };
export const clientTls = { cert: read('client.pem'), key: read('client.key') };
