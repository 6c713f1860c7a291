// The cluster with its oscillators, for the cocotb bench. This is not hardware.
//
// It does the work that is needed in every cycle, so that Python need not run in each. It counts the edges of a frame,
// skips in a single edge any time in which every node is asleep, and raises `attention_o` when the bench has something
// to do.
`timescale 1ns / 1ps
`default_nettype none

module sift_sim_top #(
  parameter int Nodes        = 4,
  parameter int CodeWords    = 4096,
  parameter int RamWords     = 2048,
  parameter int InboxWords   = 256,
  parameter int OutboxWords  = 256,
  parameter int MailboxWords = 64
) (
  input  wire                 clk_i,
  input  wire                 rst_ni,

  input  wire  [25:0]         code_words_i,
  input  wire  [25:0]         ram_words_i,
  input  wire  [25:0]         inbox_words_i,
  input  wire  [25:0]         outbox_words_i,
  input  wire  [25:0]         mailbox_words_i,

  input  wire                 host_valid_i,
  input  wire  [31:2]         host_addr_i,
  input  wire  [Nodes*32-1:0] host_wdata_i,
  output wire  [Nodes*32-1:0] host_rdata_o,

  // A rising edge keeps node 0's RAM and registers as the clean state, or gives every node that state (at first, zeros).
  input  wire                 save_i,
  input  wire                 restore_i,

  input  wire                 running_i,  // a frame is in progress; otherwise the timers stand still
  input  wire  [Nodes*32-1:0] rates_i,
  input  wire  [31:0]         end_i,      // the time at which the frame ends
  input  wire  [31:0]         reach_i,    // no jump goes beyond this edge
  input  wire  [31:0]         stop_i,     // the bench wants attention at this edge
  input  wire  [3*Nodes-1:0]  seen_i,     // and whenever status_o is not this
  output logic [31:0]         cycle_o,    // the next edge, counted as if there were no jumps
  output wire  [3*Nodes-1:0]  status_o,
  output logic                ended_o,
  output wire                 attention_o
);
  localparam int FractionBits = sift_pkg::FractionBits;
  localparam int TimeBits = 32 + FractionBits;

  wire [Nodes*TimeBits-1:0] times, steps;
  wire [Nodes*32-1:0] alarms;
  wire [Nodes-1:0] asleep, waiting, rung, armed, reboot, sending, passed;
  logic [Nodes-1:0] passed_q;
  logic [31:0] span;  // how many edges the next one stands for

  sift_cluster #(
    .Nodes       (Nodes),
    .CodeWords   (CodeWords),
    .RamWords    (RamWords),
    .InboxWords  (InboxWords),
    .OutboxWords (OutboxWords),
    .MailboxWords(MailboxWords)
  ) u_cluster (
    .clk_i,
    .rst_ni,
    .step_i   (steps),
    .code_words_i,
    .ram_words_i,
    .inbox_words_i,
    .outbox_words_i,
    .mailbox_words_i,
    .host_valid_i,
    .host_addr_i,
    .host_wdata_i,
    .host_rdata_o,
    .time_o   (times),
    .asleep_o (asleep),
    .waiting_o(waiting),
    .rung_o   (rung),
    .alarm_o  (alarms),
    .armed_o  (armed),
    .reboot_o (reboot),
    .sending_o(sending)
  );

  // `limit`, or fewer if a timer needs fewer edges to show `ticks`; but at least one.
  function automatic logic [31:0] sooner(input logic [31:0] limit, input logic [TimeBits-1:0] now,
                                         input logic [31:0] ticks, input logic [31:0] rate);
    logic [TimeBits-1:0] short_by;
    logic [63:0] edges;
    short_by = {ticks, {FractionBits{1'b0}}} - now;
    edges = rate == 0 ? 64'(limit) : (64'(short_by) + 64'(rate) - 1) / 64'(rate);
    if ($signed(now[FractionBits+:32] - ticks) >= 0) sooner = 1;
    else sooner = edges < 64'(limit) ? edges[31:0] : limit;
  endfunction

  always @* begin
    span = 1;
    if (running_i && &asleep && sending == '0 && (waiting & rung) == '0 && reach_i > cycle_o) begin
      span = reach_i - cycle_o;
      for (int n = 0; n < Nodes; n++) begin
        if (!waiting[n]) span = sooner(span, times[TimeBits*n+:TimeBits], alarms[32*n+:32], rates_i[32*n+:32]);
        if (!passed[n]) span = sooner(span, times[TimeBits*n+:TimeBits], end_i, rates_i[32*n+:32]);
      end
    end
  end

  int ended;
  always @* begin
    ended = 0;
    for (int n = 0; n < Nodes; n++) ended = ended + int'(passed[n]);
    ended_o = 2 * ended > Nodes;
  end

  always_ff @(posedge clk_i) begin
    cycle_o  <= running_i ? cycle_o + span : '0;
    passed_q <= running_i ? passed : '0;
  end

  assign status_o    = {reboot, armed, asleep};
  assign attention_o = running_i && (ended_o || cycle_o >= stop_i || status_o != seen_i);

  bit [31:0] clean_ram[RamWords];
  bit [31:0] clean_registers[32];

  // These write straight into the design's memories, between its clock edges.
  /* verilator lint_off BLKSEQ */
  /* verilator lint_off BLKANDNBLK */
  /* verilator lint_off MULTIDRIVEN */
  always @(posedge save_i) begin
    for (int i = 0; i < int'(ram_words_i); i++) clean_ram[i] = u_cluster.g_node[0].u_node.u_ram.mem_q[i];
    for (int i = 0; i < 32; i++) clean_registers[i] = u_cluster.g_node[0].u_node.u_cpu.u_core.cpuregs[i];
  end

  for (genvar n = 0; n < Nodes; n++) begin : g_clock
    assign steps[TimeBits*n+:TimeBits] = running_i ? TimeBits'(rates_i[32*n+:32]) * TimeBits'(span) : '0;
    assign passed[n] = passed_q[n] || $signed(times[TimeBits*n+FractionBits+:32] - end_i) >= 0;

    always @(posedge restore_i) begin
      for (int i = 0; i < int'(ram_words_i); i++) u_cluster.g_node[n].u_node.u_ram.mem_q[i] = clean_ram[i];
      for (int i = 0; i < 32; i++) u_cluster.g_node[n].u_node.u_cpu.u_core.cpuregs[i] = clean_registers[i];
      for (int i = 0; i < int'(outbox_words_i); i++) u_cluster.g_node[n].u_node.u_host_link.u_outbox.mem_q[i] = '0;
      for (int sender = 0; sender < Nodes; sender++) begin
        for (int i = 0; i < int'(mailbox_words_i); i++) begin
          u_cluster.g_node[n].u_node.u_data_file.mem_q[sender*MailboxWords+i] = '0;
        end
      end
    end
  end

`ifdef __ICARUS__
  string waves;
  initial begin
    if ($value$plusargs("waves=%s", waves)) begin
      $dumpfile(waves);
      $dumpvars(0, sift_sim_top);
    end
  end
`endif
endmodule

`default_nettype wire
