/** What one success adds to the limit at least. A failure takes 1, so about one call in fifty tests the limit. */
const GAIN = 0.02;
/** After this many successes in a row the gain has doubled, and it keeps growing. */
const STREAK = 50;
/** The weight of the latest call in a share of failures. */
const SMOOTHING = 0.02;
/** More failures than this are never taken as normal. */
const MOST_UNRELATED = 0.3;

/**
 * Finds the concurrency above which a dependency refuses calls: each failure takes a slot away, and successes bring
 * slots back. Some dependencies fail a share of calls under any load. That share is measured, and costs no slots.
 */
export class FailureLimit {
  limit = Infinity;
  private streak = 0;
  /** The share of failures among all calls, and among those that started under a light load. */
  private share = 0;
  private lightShare = 0;
  private calls = 0;
  private lightCalls = 0;

  succeeded(underLightLoad: boolean): void {
    this.count(0, underLightLoad);
    const gain = GAIN * (1 + (++this.streak / STREAK) ** 2) + Math.min(this.share, this.unrelated);
    this.limit += Math.min(1, gain);
  }

  /** `inForce` is the limit that allowed the failure. */
  failed(inForce: number, underLightLoad: boolean): void {
    this.count(1, underLightLoad);
    const { unrelated } = this;
    const chance = 2 * Math.sqrt(SMOOTHING * unrelated * (1 - unrelated));
    if (this.share <= unrelated + chance) return;
    this.streak = 0;
    this.limit = Math.max(1, Math.min(this.limit, inForce + 1) - 1);
  }

  /** The share of calls that fail whatever the load. */
  private get unrelated(): number {
    return Math.min(this.lightShare, MOST_UNRELATED);
  }

  private count(failures: number, underLightLoad: boolean): void {
    this.share += Math.max(SMOOTHING, 1 / ++this.calls) * (failures - this.share);
    if (underLightLoad)
      this.lightShare += Math.max(SMOOTHING, 1 / ++this.lightCalls) * (failures - this.lightShare);
  }
}
