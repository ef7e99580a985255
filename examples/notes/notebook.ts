import type { Draft } from './endpoints.ts';

/** It has more than the API shows: the responses' schemas leave `owner` and `picture` out. */
export interface StoredNote extends Draft {
  id: number;
  owner: string;
  updatedAt: Date;
  picture?: Blob;
}

/** Stands in for a database. */
export class Notebook {
  readonly #notes = new Map<number, StoredNote>();
  #lastId = 0;

  list(owner: string): StoredNote[] {
    return [...this.#notes.values()].filter((note) => note.owner === owner);
  }

  find(owner: string, id: number): StoredNote | undefined {
    const note = this.#notes.get(id);
    return note?.owner === owner ? note : undefined;
  }

  add(owner: string, draft: Draft): StoredNote {
    const note = { ...draft, id: ++this.#lastId, owner, updatedAt: new Date() };
    this.#notes.set(note.id, note);
    return note;
  }

  update(owner: string, id: number, changes: Draft | { picture: Blob }): StoredNote | undefined {
    const note = this.find(owner, id);
    return note && Object.assign(note, changes, { updatedAt: new Date() });
  }

  remove(owner: string, id: number): boolean {
    return this.find(owner, id) !== undefined && this.#notes.delete(id);
  }
}
