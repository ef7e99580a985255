// Compiled, never run. A line that ends in `error:` and a pattern must fail with such a message, and no other may.
import { ClientSession } from 'aiowire';
import { binary, type CallInput, createClient, endpoint, eventStream } from 'aiowire/api';
import * as web from 'aiowire/web';
import { z } from 'zod';

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function typeOf<Actual>(value: Actual): { is<Wanted>(proof: Same<Actual, Wanted>): void };

const Note = z.object({ title: z.string(), at: z.date(), tags: z.array(z.string()).default([]) });
const Id = z.object({ id: z.number() });
const note = { title: '', at: new Date() };
const responses = { 200: Note, 404: z.object({ message: z.string() }) };

const read = endpoint('GET', '/notes/{id:\\d{1,9}}', { params: Id, responses });
const list = endpoint('GET', '/notes', { query: z.object({ page: z.number().default(1) }), responses });
const find = endpoint('GET', '/find', { query: z.object({ text: z.string(), page: z.number() }), responses });
const attach = endpoint('PUT', '/files/{name}', {
  form: z.object({ file: z.file() }),
  cookies: Id,
  responses: { 204: null },
});
const download = endpoint('GET', '/file', { responses: { 200: binary('image/png') } });
const watch = endpoint('GET', '/events', { responses: { 200: eventStream(Note) } });
const anyJson = endpoint('POST', '/json', {
  json: z.json(),
  responses: { 200: z.json(), 201: z.tuple([z.date(), z.number()]) },
});

endpoint('GET', '/notes/{id}/{part}', { params: Id, responses }); // error: params lacks a variable of the path.*"part"
endpoint('GET', '/notes', { params: Id, responses }); // error: the path has no such variable.*"id"
endpoint('GET', '/notes', { querry: Id, responses }); // error: 'querry' does not exist

const standalone: web.EndpointHandler<typeof read> = ({ params }) =>
  params.id ? { status: 200, body: note } : new web.Response();
new web.Application().addRoutes([
  web.implement(read, standalone),
  web.implement(read, () => ({ status: 200, body: note })),
  web.implement(read, async () => ({ status: 404, body: { message: '' }, headers: { A: 'b' } })),
  web.implement(list, async ({ query, body }) => {
    typeOf(query).is<{ page: number }>(true);
    typeOf(body).is<undefined>(true);
    return query.page > 1 ? { status: 404, body: { message: '' } } : { status: 200, body: note };
  }),
  web.implement(attach, async ({ params, body, cookies }) => {
    typeOf([params.name, await body.file.text()]).is<string[]>(true);
    typeOf(cookies.id).is<number>(true);
    return { status: 204 };
  }),
  web.implement(
    endpoint('GET', '/kind', {
      responses: { 200: z.object({ kind: z.enum(['a', 'b']) }), 201: z.tuple([z.number()]) },
    }),
    async (_, request) => (request.secure ? { status: 200, body: { kind: 'a' } } : { status: 201, body: [1] }),
  ),
  web.implement(download, () => ({ status: 200, body: new Uint8Array() })),
]);

web.implement(read, () => ({ status: 201, body: note })); // error: not assignable to type 'OneOfDeclaredStatuses<200 \| 404>'
web.implement(read, async () => ({ status: 201, body: note })); // error: not assignable to type 'OneOfDeclaredStatuses<200 \| 404>'
web.implement(read, () => ({ status: 404, body: note })); // error: 'message' is missing
web.implement(read, async () => ({ status: 200, body: { ...note, title: 1 } })); // error: 'number' is not assignable to type 'string'
web.implement(read, ({ params }) => web.jsonResponse(params.key)); // error: 'key' does not exist
web.implement(watch, () => ({ status: 200, body: [note] })); // error: asyncIterator

const api = createClient(
  { read, list, find, attach, download, watch, anyJson, Note },
  { session: new ClientSession() },
);
createClient({ read }, { fetch });
const input: CallInput<typeof read> = { params: { id: 1 } };
const result = await api.read(input);
if (result.status === 200) typeOf(result.body).is<{ title: string; at: string; tags: string[] }>(true);
else typeOf(result.body.message).is<string>(true);
await api.list();
typeOf((await api.attach({ params: { name: '' }, body: { file: new File([], '') } })).body).is<undefined>(true);
typeOf((await api.download()).body).is<Blob>(true);
for await (const event of (await api.watch()).body) typeOf(event.at).is<string>(true);
const json = await api.anyJson({ body: [1] });
if (json.status === 201) typeOf(json.body).is<[string, number]>(true);
else if (Array.isArray(json.body)) json.body.at(0);

result.body.title; // error: 'title' does not exist on type.*message
result.status === 500; // error: '200 \| 404' and '500' have no overlap
api.find({ query: { page: 1 } }); // error: 'text' is missing
api.find({}); // error: 'query' is missing
api.read(); // error: Expected 1-2 arguments
api.read({ params: { id: '1' } }); // error: 'string' is not assignable to type 'number'
api.attach({ params: { name: '' } }); // error: 'body' is missing
api.download({ query: { a: 1 } }); // error: 'query' does not exist|not assignable
api.Note; // error: 'Note' does not exist
