// One processor of the cluster: a PicoRV32 with its own memories, timer, watchdog, guard, host link and data file.
//
// Every access takes one cycle. Sleep stops the clock of the CPU, the guard and the watchdog, so a sleeping node
// changes only in its time and in what others write to it. That is what lets a simulator skip it exactly.
`timescale 1ns / 1ps
`default_nettype none

module sift_node #(
  parameter int Nodes        = 12,
  // The capacity of each memory, in words: powers of two.
  parameter int CodeWords    = 4096,
  parameter int RamWords     = 2048,
  parameter int InboxWords   = 256,
  parameter int OutboxWords  = 256,
  parameter int MailboxWords = 64
) (
  input  wire                                clk_i,
  input  wire                                rst_ni,  // synchronous; hold it for three cycles
  input  wire  [31+sift_pkg::FractionBits:0] step_i,

  // Straps: the node's number, and how much of each memory is fitted
  input  wire  [3:0]                         node_i,
  input  wire  [3:0]                         nodes_i,
  input  wire  [25:0]                        code_words_i,
  input  wire  [25:0]                        ram_words_i,
  input  wire  [25:0]                        inbox_words_i,
  input  wire  [25:0]                        outbox_words_i,
  input  wire  [25:0]                        mailbox_words_i,

  // Broadcast bus: this node's line, and everyone's
  output logic                               line_valid_o,
  output logic [15:0]                        line_word_o,
  output logic [31:0]                        line_data_o,
  input  wire  [Nodes-1:0]                   line_valid_i,
  input  wire  [Nodes*16-1:0]                line_word_i,
  input  wire  [Nodes*32-1:0]                line_data_i,

  // Host link
  input  wire                                host_valid_i,
  input  wire  [31:2]                        host_addr_i,
  input  wire  [31:0]                        host_wdata_i,
  output logic [31:0]                        host_rdata_o,

  // Status
  output logic [31+sift_pkg::FractionBits:0] time_o,
  output logic                               asleep_o,
  output logic                               waiting_o,  // the sleep is until rung_o, and not until alarm_o
  output logic                               rung_o,
  output logic [31:0]                        alarm_o,
  output logic                               armed_o,
  output logic                               reboot_o
);
  import sift_pkg::*;

  logic cpu_reset, trap, bite, grant, ring, answer, code_write;
  logic la_read, la_write, mem_valid, mem_instr;
  logic [3:0] wstrb;
  logic [2:0] cause;
  logic [31:0] addr, wdata, rdata, mem_addr, stopped_pc, resume, deadline, ticks;
  logic [31:0] code_rdata, ram_rdata, inbox_rdata, outbox_rdata, data_file_rdata, register_q;

  // asleep_o changes only while clk_i is high, so this gate needs no latch.
  wire cpu_clk = clk_i || asleep_o;
  wire [31:0] now = time_o[FractionBits+:32];
  wire [3:0] area = addr[31:28];
  wire read = la_read && grant && !asleep_o;
  wire write = la_write && grant && !asleep_o;

  sift_cpu u_cpu (
    .clk_i      (cpu_clk),
    .rst_ni     (!cpu_reset),
    .trap_o     (trap),
    .la_read_o  (la_read),
    .la_write_o (la_write),
    .la_addr_o  (addr),
    .la_wstrb_o (wstrb),
    .la_wdata_o (wdata),
    .valid_o    (mem_valid),
    .fetch_o    (mem_instr),
    .addr_o     (mem_addr),
    .rdata_i    (rdata)
  );

  sift_guard u_guard (
    .clk_i         (cpu_clk),
    .rst_ni,
    .code_words_i,
    .ram_words_i,
    .inbox_words_i,
    .outbox_words_i,
    .mailbox_words_i,
    .nodes_i,
    .read_i        (la_read),
    .write_i       (la_write),
    .whole_i       (&wstrb),
    .addr_i        (addr),
    .window_i      (wdata[27:2]),
    .grant_o       (grant),
    .fetched_i     (mem_valid && mem_instr),
    .fetched_addr_i(mem_addr),
    .trap_i        (trap),
    .bite_i        (bite),
    .armed_o,
    .cpu_reset_o   (cpu_reset),
    .reboot_o,
    .cause_o       (cause),
    .pc_o          (stopped_pc),
    .resume_o      (resume)
  );

  sift_watchdog u_watchdog (
    .clk_i     (cpu_clk),
    .rst_ni,
    .now_i     (now),
    .limit_i   (write && addr == RegWatchdog),
    .arm_i     (write && addr == RegArm),
    .grace_i   (reboot_o || (write && addr == RegWait)),
    .value_i   (wdata),
    .armed_i   (armed_o),
    .bite_o    (bite),
    .deadline_o(deadline),
    .ticks_o   (ticks)
  );

  sift_timer u_timer (
    .clk_i,
    .rst_ni,
    .step_i,
    .adjust_i(write && addr == RegAdjust),
    .sleep_i (write && (addr == RegSleep || addr == RegHalt)),
    .wait_i  (write && addr == RegWait),
    .value_i (addr == RegHalt ? deadline : wdata),
    .ring_i  (ring),
    .rung_i  (rung_o),
    .answer_o(answer),
    .time_o,
    .asleep_o,
    .waiting_o,
    .alarm_o
  );

  sift_memory #(.Words(CodeWords)) u_code (
    .clk_i,
    .read_i (read && area == AreaCode),
    .raddr_i(addr[2+:$clog2(CodeWords)]),
    .rdata_o(code_rdata),
    .write_i(code_write),
    .waddr_i(host_addr_i[2+:$clog2(CodeWords)]),
    .wstrb_i(4'hf),
    .wdata_i(host_wdata_i)
  );

  sift_memory #(.Words(RamWords)) u_ram (
    .clk_i,
    .read_i (read && area == AreaRam),
    .raddr_i(addr[2+:$clog2(RamWords)]),
    .rdata_o(ram_rdata),
    .write_i(write && area == AreaRam),
    .waddr_i(addr[2+:$clog2(RamWords)]),
    .wstrb_i(wstrb),
    .wdata_i(wdata)
  );

  sift_host_link #(.InboxWords(InboxWords), .OutboxWords(OutboxWords)) u_host_link (
    .clk_i,
    .rst_ni,
    .host_valid_i,
    .host_addr_i,
    .host_wdata_i,
    .host_rdata_o,
    .inbox_read_i  (read && area == AreaInbox),
    .outbox_read_i (read && area == AreaOutbox),
    .outbox_write_i(write && area == AreaOutbox),
    .inbox_word_i  (addr[2+:$clog2(InboxWords)]),
    .outbox_word_i (addr[2+:$clog2(OutboxWords)]),
    .wstrb_i       (wstrb),
    .wdata_i       (wdata),
    .inbox_rdata_o (inbox_rdata),
    .outbox_rdata_o(outbox_rdata),
    .code_write_o  (code_write),
    .ring_o        (ring),
    .rung_o,
    .answer_i      (answer)
  );

  sift_broadcast u_broadcast (
    .clk_i,
    .rst_ni,
    .write_i(write && area == AreaBroadcast),
    .word_i (addr[17:2]),
    .wdata_i(wdata),
    .line_valid_o,
    .line_word_o,
    .line_data_o
  );

  sift_data_file #(.Nodes(Nodes), .Words(MailboxWords)) u_data_file (
    .clk_i,
    .now_i   (now),
    .line_valid_i,
    .line_word_i,
    .line_data_i,
    .read_i  (read && area == AreaDataFile),
    .sender_i(addr[SenderShift+:4]),
    .word_i  (addr[2+:$clog2(MailboxWords)]),
    .rdata_o (data_file_rdata)
  );

  always_ff @(posedge clk_i) begin
    if (read && area == AreaRegisters) begin
      case (addr)
        RegNode:  register_q <= 32'(node_i);
        RegNow:   register_q <= now;
        RegCause: register_q <= 32'(cause);
        RegPc:    register_q <= stopped_pc;
        RegTicks: register_q <= ticks;
        default:  register_q <= resume;
      endcase
    end
  end

  wire [3:0] read_area = mem_addr[31:28];
  assign rdata = read_area == AreaCode     ? code_rdata :
                 read_area == AreaRam      ? ram_rdata :
                 read_area == AreaInbox    ? inbox_rdata :
                 read_area == AreaOutbox   ? outbox_rdata :
                 read_area == AreaDataFile ? data_file_rdata : register_q;
endmodule

`default_nettype wire
