/** What one success adds to the limit at least. A failure takes 1, so about one call in fifty tests the limit. */
const GAIN = 0.02;
/** After this many successes in a row the gain has doubled, and it keeps growing. */
const STREAK = 50;
/** The weight of the latest call in a share of failures. */
const SMOOTHING = 0.02;
/** Successes make up for failures that load did not cause this many times over. */
const COMPENSATION = 3;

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

  succeeded(underLightLoad: boolean): void {
    this.count(0, underLightLoad);
    const unrelated = Math.min(this.share, this.lightShare);
    const gain = GAIN * (1 + (++this.streak / STREAK) ** 2) + (COMPENSATION * unrelated) / (1 - unrelated);
    this.limit += Math.min(1, gain);
  }

  /** `inForce` is the limit that allowed the failure. */
  failed(inForce: number, underLightLoad: boolean): void {
    this.count(1, underLightLoad);
    this.streak = 0;
    this.limit = Math.max(1, Math.min(this.limit, inForce + 1) - 1);
  }

  private count(failures: number, underLightLoad: boolean): void {
    this.share += SMOOTHING * (failures - this.share);
    if (underLightLoad) this.lightShare += SMOOTHING * (failures - this.lightShare);
  }
}
