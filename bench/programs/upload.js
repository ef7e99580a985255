import assert from 'node:assert/strict';
import { statSync } from 'node:fs';
import { ClientSession, FilePayload, FormData } from 'aiowire';
import { finish, peakMegabytes } from './timed.js';

const [url, path] = process.argv.slice(2);
const data = new FormData();
data.addField('file', new FilePayload(path));
const { size } = statSync(path);
const startedAt = performance.now();
assert.equal(await (await new ClientSession().post(url, { data })).json(), size);
finish({ 'MB/s': size / 1000 / (performance.now() - startedAt), 'client peak MB': peakMegabytes() });
