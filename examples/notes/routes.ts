import * as web from 'aiowire/web';
import * as api from './endpoints.ts';
import type { Notebook } from './notebook.ts';

export const USER = new web.RequestKey<string>('user');
const MAX_NOTES = 200;
const NO_NOTE = { status: 404, body: { message: 'No such note' } } as const;

const userOf = (request: web.Request): string => request.state.getOne(USER);

export function noteRoutes(
  notes: Notebook,
  changes: web.Broadcast<api.Change>,
  options: web.RouteOptions,
): web.RouteDef[] {
  const announce = (request: web.Request, change: api.Change) => changes.publish(userOf(request), change);
  const implement: typeof web.implement = (endpoint, handler) => web.implement(endpoint, handler, options);

  return [
    implement(api.listNotes, ({ query: { tags, after, limit } }, request) => {
      const found = notes
        .list(userOf(request))
        .filter((note) => note.id > after && tags.every((tag) => note.tags.includes(tag)));
      return { status: 200, body: found.slice(0, limit) };
    }),

    implement(api.createNote, async ({ body }, request) => {
      if (notes.list(userOf(request)).length >= MAX_NOTES)
        return { status: 409, body: { message: 'Delete a note first' } };
      const note = notes.add(userOf(request), body);
      await announce(request, { kind: 'saved', id: note.id });
      return { status: 201, body: note, headers: { Location: `notes/${note.id}` } };
    }),

    implement(api.getNote, ({ params }, request) => {
      const note = notes.find(userOf(request), params.id);
      return note ? { status: 200, body: note } : NO_NOTE;
    }),

    implement(api.replaceNote, async ({ params, body }, request) => {
      const note = notes.update(userOf(request), params.id, body);
      if (!note) return NO_NOTE;
      await announce(request, { kind: 'saved', id: note.id });
      return { status: 200, body: note };
    }),

    implement(api.deleteNote, async ({ params }, request) => {
      if (!notes.remove(userOf(request), params.id)) return NO_NOTE;
      await announce(request, { kind: 'deleted', id: params.id });
      return { status: 204 };
    }),

    implement(api.watchNotes, (_, request) => ({ status: 200, body: changes.subscribe(userOf(request)) })),

    implement(api.setPicture, async ({ params, body }, request) => {
      if (!notes.update(userOf(request), params.id, body)) return NO_NOTE;
      await announce(request, { kind: 'saved', id: params.id });
      return { status: 204 };
    }),

    implement(api.getPicture, ({ params }, request) => {
      const picture = notes.find(userOf(request), params.id)?.picture;
      return picture ? { status: 200, body: picture } : { status: 404, body: { message: 'No such picture' } };
    }),
  ];
}
