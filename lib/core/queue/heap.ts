/** A member of a heap, which remembers where it is. */
export interface HeapNode<Value> {
  readonly value: Value;
  score: number;
  index: number;
  /** How many were added before it. */
  readonly order: number;
}

/**
 * Keeps the value with the highest score on top, and of equals the first to come.
 * Any member can change its score or leave, in logarithmic time.
 */
export class Heap<Value> {
  private readonly nodes: HeapNode<Value>[] = [];
  private added = 0;

  get top(): Value | undefined {
    return this.nodes[0]?.value;
  }

  add(value: Value, score: number): HeapNode<Value> {
    const node = { value, score, index: this.nodes.length, order: this.added++ };
    this.nodes.push(node);
    this.restore(node);
    return node;
  }

  rescore(node: HeapNode<Value>, score: number): void {
    node.score = score;
    this.restore(node);
  }

  remove(node: HeapNode<Value>): void {
    const last = this.nodes.pop()!;
    if (last === node) return;
    this.nodes[(last.index = node.index)] = last;
    this.restore(last);
  }

  /** The values from the highest score down. Reading the first few costs little, however many there are. */
  *descending(): Generator<Value> {
    const frontier = new Heap<HeapNode<Value>>();
    const visit = (node: HeapNode<Value> | undefined): unknown => node && frontier.add(node, node.score);
    visit(this.nodes[0]);
    for (let node; (node = frontier.top);) {
      frontier.remove(frontier.nodes[0]!);
      yield node.value;
      visit(this.nodes[2 * node.index + 1]);
      visit(this.nodes[2 * node.index + 2]);
    }
  }

  /** Moves a node up or down to where its score belongs. */
  private restore(node: HeapNode<Value>): void {
    const { nodes } = this;
    for (let parent; node.index > 0 && outranks(node, (parent = nodes[(node.index - 1) >> 1]!));) {
      this.swap(node, parent);
    }
    for (let left; (left = 2 * node.index + 1) < nodes.length;) {
      const right = left + 1;
      const child = nodes[right < nodes.length && outranks(nodes[right]!, nodes[left]!) ? right : left]!;
      if (outranks(node, child)) return;
      this.swap(node, child);
    }
  }

  private swap(one: HeapNode<Value>, other: HeapNode<Value>): void {
    const { index } = one;
    this.nodes[(one.index = other.index)] = one;
    this.nodes[(other.index = index)] = other;
  }
}

function outranks(one: HeapNode<unknown>, other: HeapNode<unknown>): boolean {
  return one.score > other.score || (one.score === other.score && one.order < other.order);
}
