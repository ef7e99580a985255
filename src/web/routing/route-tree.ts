// Narrows all resources down to the few whose shape fits a path, in time that depends on the path alone. Each level
// of the tree is a segment: one branch for each literal, and one shared by all segments with a variable.
import type { Resource } from './resource.ts';

export interface Candidate {
  readonly resource: Resource;
  readonly rank: number;
  readonly order: number;
}

class Node {
  literals: Map<string, Node> | undefined;
  variable: Node | undefined;
  /** Resources whose path ends here. */
  readonly ending: Candidate[] = [];
  /** Resources that may take any rest of the path. */
  readonly open: Candidate[] = [];
}

const NONE: readonly Candidate[] = [];

function byPrecedence(a: Candidate, b: Candidate): number {
  return a.rank === b.rank ? a.order - b.order : b.rank - a.rank;
}

export class RouteTree {
  readonly #root = new Node();
  /** Resources with the empty path. Where no prefix comes before it, that is a way to write `/`. */
  readonly #bare: Candidate[] = [];
  #count = 0;

  add(resource: Resource): void {
    const { segments, isOpen, rank } = resource.shape;
    let node = this.#root;
    for (const literal of segments) {
      const child = (literal === undefined ? node.variable : node.literals?.get(literal)) ?? new Node();
      if (literal === undefined) node.variable = child;
      else node.literals = (node.literals ?? new Map()).set(literal, child);
      node = child;
    }
    const list = isOpen ? node.open : node.ending;
    list.push({ resource, rank, order: this.#count++ });
    list.sort(byPrecedence);
    if (list === this.#root.ending) this.#bare.push({ resource, rank: rank - 1, order: this.#count });
  }

  /** In the order to try them: the longest literal prefix first, then as they were added. */
  candidates(segments: readonly string[], start: number): readonly Candidate[] {
    const isRoot = segments.length === 1 && start === 0 && segments[0] === '';
    return collect(this.#root, segments, start, isRoot ? this.#bare : NONE);
  }
}

function collect(
  node: Node,
  segments: readonly string[],
  index: number,
  found: readonly Candidate[],
): readonly Candidate[] {
  let all = merge(found, node.open);
  if (index === segments.length) return merge(all, node.ending);
  const literal = node.literals?.get(segments[index]);
  if (literal !== undefined) all = collect(literal, segments, index + 1, all);
  return node.variable === undefined ? all : collect(node.variable, segments, index + 1, all);
}

/** Usually only one list has anything in it, and is used as it is. */
function merge(a: readonly Candidate[], b: readonly Candidate[]): readonly Candidate[] {
  if (b.length === 0) return a;
  return a.length === 0 ? b : [...a, ...b].sort(byPrecedence);
}
