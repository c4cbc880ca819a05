import { Body, Controller, Get, HttpCode, NotFoundException, Param, Post } from '@nestjs/common';
import { Database, type StoredEvent } from './database.js';
import { EventWriter } from './event-writer.js';
import { isShortText, type IncomingEvent } from './event.js';
import { EventPipe } from './event.pipe.js';
import { Scores } from './scores.js';
import { Summary, type SummaryRow } from './summary.js';

@Controller()
export class EventsController {
  constructor(
    private readonly scores: Scores,
    private readonly writer: EventWriter,
    private readonly database: Database,
    private readonly summary: Summary,
  ) {}

  /** A full or closed buffer becomes a 503 with no code here: RetryModule maps its errors. */
  @Post('events')
  @HttpCode(202)
  async accept(@Body(EventPipe) event: IncomingEvent): Promise<{ id: string; score: number | null }> {
    const id = String(event.id);
    const score = await this.scores.scoreOf(id);
    await this.writer.write({ id, type: event.type ?? null, score, body: JSON.stringify(event) });
    return { id, score };
  }

  @Get('events/:id')
  async find(@Param('id') id: string): Promise<StoredEvent> {
    const event = isShortText(id) ? await this.database.find(id) : undefined;
    if (!event) throw new NotFoundException('no event with that id is stored yet');
    return event;
  }

  @Get('summary')
  readSummary(): Promise<SummaryRow[]> {
    return this.summary.read();
  }
}
