import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { DRIVER, scratchFolder, start } from './processes.js';

const tlsPath = (name) => fileURLToPath(new URL(`../../test/support/tls/${name}`, import.meta.url));

/** Answers `/user` with JSON, and serves `root`, from `.gz` files where there are any. */
export async function startNginx({ secure = false, root = scratchFolder(), core = DRIVER }) {
  const probe = createServer();
  await once(probe.listen(0, '127.0.0.1'), 'listening');
  const { port } = probe.address();
  await once(probe.close(), 'close');
  const folder = scratchFolder();
  const temporaryPaths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (name) => `${name}_temp_path ${name};`,
  );
  writeFileSync(
    join(folder, 'nginx.conf'),
    `daemon off; master_process off; pid nginx.pid; events {}
     http {
       access_log off; default_type application/json; sendfile on; gzip_static on; keepalive_requests 100000000; ${temporaryPaths.join(' ')}
       ssl_certificate ${tlsPath('server.pem')}; ssl_certificate_key ${tlsPath('server.key')};
       server {
         listen 127.0.0.1:${port} ${secure ? 'ssl' : ''}; root ${root};
         location = /user { return 200 '{"id":"42","name":"Ada"}'; }
       }
     }`,
  );
  const nginx = start(core, 'nginx', '-e', 'stderr', '-p', folder, '-c', 'nginx.conf');
  for (let attempt = 0; attempt < 250; attempt++, await setTimeout(20)) {
    const socket = connect(port, '127.0.0.1');
    const isUp = await once(socket, 'connect').catch(() => false);
    socket.destroy();
    if (isUp) return { ...nginx, origin: `${secure ? 'https' : 'http'}://127.0.0.1:${port}` };
  }
  throw new Error('nginx did not start');
}
