// In place of a `Set` whose members come and go with each request. V8 links every table that a Set has outgrown to the
// next, so once one is old, the collector of young objects keeps all later ones alive, and whatever was in them.

export interface Place {
  member: Member | undefined;
  before: Place | undefined;
  after: Place | undefined;
}

/** It must leave a roster before it is added to any, and no other roster may be asked to delete it. */
export interface Member {
  /** The roster's to write. */
  place?: Place;
}

export class Roster<T extends Member> {
  size = 0;
  #first: Place | undefined;
  #last: Place | undefined;

  add(member: T): void {
    const place: Place = { member, before: this.#last, after: undefined };
    if (this.#last === undefined) this.#first = place;
    else this.#last.after = place;
    this.#last = member.place = place;
    this.size++;
  }

  /** Returns whether it was a member. */
  delete(member: T): boolean {
    const { place } = member;
    if (place === undefined) return false;
    const { before, after } = place;
    if (before === undefined) this.#first = after;
    else before.after = after;
    if (after === undefined) this.#last = before;
    else after.before = before;
    member.place = place.member = place.before = place.after = undefined;
    this.size--;
    return true;
  }

  /** Those who are members now, oldest first, less any that leave before their turn. */
  *[Symbol.iterator](): IterableIterator<T> {
    const places: Place[] = [];
    for (let place = this.#first; place !== undefined; place = place.after) places.push(place);
    for (const { member } of places) if (member !== undefined) yield member as T;
  }
}
