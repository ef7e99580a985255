// One payload class, used as a request body, a multipart part and a response body.
// Run: npx tsx examples/custom-payload.ts
import { type BodyWriter, ClientSession, FormData, Payload, type PayloadOptions } from 'aiowire';
import { TestServer } from 'aiowire/testing';
import * as web from 'aiowire/web';

type Row = readonly (string | number)[];

class CsvPayload extends Payload {
  readonly #rows: readonly Row[];

  constructor(rows: readonly Row[], options?: PayloadOptions) {
    super(options, 'text/csv; charset=utf-8');
    this.#rows = rows;
  }

  override get replayable(): boolean {
    return true;
  }

  async write(writer: BodyWriter): Promise<void> {
    for (const row of this.#rows) {
      const cells = row.map(String).map((cell) => (/[",\r\n]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell));
      await writer.write(`${cells.join(',')}\r\n`);
    }
  }
}

const rows = [
  ['item', 'count'],
  ['nuts, salted', 3],
];

const app = new web.Application();
app.router.addPost('/body', async (request) => new web.Response({ text: await request.text() }));
app.router.addPost('/form', async (request) => {
  const file = (await request.post()).get('stock');
  if (!(file instanceof web.FileField)) throw new web.HTTPBadRequest({ text: 'Expected a file' });
  return new web.Response({ text: `${file.filename}, ${file.size} bytes` });
});
app.router.addGet('/export', () => {
  const body = new CsvPayload(rows).setContentDisposition('attachment', { filename: 'stock.csv' });
  return new web.Response({ body });
});
await using server = await TestServer.start(app);
await using session = new ClientSession({ baseUrl: server.makeUrl('/') });

const echo = await session.post('/body', { data: new CsvPayload(rows) });
console.log('request body:', JSON.stringify(await echo.text()));

const form = new FormData().addField('stock', new CsvPayload(rows), { filename: 'stock.csv' });
console.log('form part:', await (await session.post('/form', { data: form })).text());

const download = await session.get('/export');
console.log('response body:', download.contentDisposition?.filename, JSON.stringify(await download.text()));
