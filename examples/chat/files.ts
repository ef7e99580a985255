// Uploads live in a temporary folder of the process that took them, and only the latest few are kept.
import { randomUUID } from 'node:crypto';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import * as web from 'aiowire/web';
import { requireUser, USER } from './account.ts';
import { ROOM } from './room.ts';

const FOLDER = new web.AppKey<string>('folder');
const FILES_KEPT = 20;

export function filesApp(): web.Application {
  const app = new web.Application({ middlewares: [requireUser], maxUploadSize: 50 * 1024 * 1024, maxFormFiles: 1 });
  const ids: string[] = [];

  app.cleanupCtx.add(async function* () {
    const folder = await mkdtemp(join(tmpdir(), 'aiowire-chat-'));
    app.state.set(FOLDER, folder);
    yield;
    await rm(folder, { recursive: true, force: true });
  });

  // The sender's file name is only ever shown. On disk a file has an id of ours.
  const pathOf = (id: string): string => join(app.state.getOne(FOLDER), id);

  app.router.addPost('/upload', async (request) => {
    const file = (await request.post()).get('file');
    if (!(file instanceof web.FileField)) throw new web.HTTPBadRequest({ text: 'The form has no file.' });
    const id = randomUUID();
    await file.saveTo(pathOf(id));
    if (ids.push(id) > FILES_KEPT) await rm(pathOf(ids.shift() as string));

    const shared = { name: file.filename.slice(0, 200) || 'file', size: file.size, url: `/files/${id}` };
    await request.configDict.getOne(ROOM).publish({ type: 'file', user: request.state.getOne(USER), ...shared });
    return web.jsonResponse(shared, { status: 201 });
  });

  app.router.addGet('/{id:[0-9a-f-]+}', (request) => {
    // Always a download, so that an uploaded page never runs as this site.
    const headers = { 'Content-Type': 'application/octet-stream', 'Content-Disposition': 'attachment' };
    return new web.FileResponse(pathOf(request.matchInfo.id), { headers });
  });
  return app;
}
