import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { listening, start } from '../../support/processes.ts';
import { scratchFolder } from '../../support/scratch.ts';

/** Runs nginx for the length of test `t`, with `http` as its http block, and waits for it on `port`. */
export async function startNginx(t, port, http) {
  const folder = scratchFolder(t);
  const temporaryPaths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (name) => `${name}_temp_path ${join(folder, name)};`,
  );
  writeFileSync(
    join(folder, 'nginx.conf'),
    `daemon off; master_process off; pid nginx.pid; error_log stderr warn;
     events { worker_connections 1024; }
     http { access_log off; ${temporaryPaths.join(' ')}\n${http}\n}`,
  );
  const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` };
  const nginx = start(t, 'nginx', ['-e', 'stderr', '-p', folder, '-c', 'nginx.conf'], { env });
  await listening(nginx, port);
  return nginx;
}
