// The host's way into a node. It uses the CPU's address map, a word a cycle.
//
// It writes code memory and the inbox, which the CPU can only read, and rings the doorbell. It reads the outbox, and
// each word is cleared as it goes, so a record starts as zeros at no cost to the executive.
`timescale 1ns / 1ps
`default_nettype none

module sift_host_link #(
  parameter int InboxWords  = 64,
  parameter int OutboxWords = 64
) (
  input  wire         clk_i,
  input  wire         rst_ni,

  input  wire         host_valid_i,  // the area says whether it reads or writes
  input  wire  [31:2] host_addr_i,
  input  wire  [31:0] host_wdata_i,
  output logic [31:0] host_rdata_o,

  input  wire         inbox_read_i,
  input  wire         outbox_read_i,
  input  wire         outbox_write_i,
  input  wire  [$clog2(InboxWords)-1:0]  inbox_word_i,
  input  wire  [$clog2(OutboxWords)-1:0] outbox_word_i,
  input  wire  [3:0]  wstrb_i,
  input  wire  [31:0] wdata_i,
  output logic [31:0] inbox_rdata_o,
  output logic [31:0] outbox_rdata_o,

  output logic        code_write_o,
  output logic        ring_o,
  output logic        rung_o,
  input  wire         answer_i
);
  import sift_pkg::*;

  localparam int InboxBits = $clog2(InboxWords);
  localparam int OutboxBits = $clog2(OutboxWords);

  wire [3:0] area = host_addr_i[31:28];
  wire [25:0] word = host_addr_i[27:2];
  wire collect = host_valid_i && area == AreaOutbox && word < 26'(OutboxWords);
  logic rung_q;

  sift_memory #(.Words(InboxWords)) u_inbox (
    .clk_i,
    .read_i (inbox_read_i),
    .raddr_i(inbox_word_i),
    .rdata_o(inbox_rdata_o),
    .write_i(host_valid_i && area == AreaInbox && word < 26'(InboxWords)),
    .waddr_i(word[InboxBits-1:0]),
    .wstrb_i(4'hf),
    .wdata_i(host_wdata_i)
  );

  // The host has priority on the ports. It collects between frames, when only a faulty node is still awake.
  sift_memory #(.Words(OutboxWords)) u_outbox (
    .clk_i,
    .read_i (collect || outbox_read_i),
    .raddr_i(collect ? word[OutboxBits-1:0] : outbox_word_i),
    .rdata_o(outbox_rdata_o),
    .write_i(collect || outbox_write_i),
    .waddr_i(collect ? word[OutboxBits-1:0] : outbox_word_i),
    .wstrb_i(collect ? 4'hf : wstrb_i),
    .wdata_i(collect ? 32'd0 : wdata_i)
  );

  always_ff @(posedge clk_i) rung_q <= rst_ni && (ring_o || (rung_q && !answer_i));

  assign host_rdata_o = outbox_rdata_o;
  assign code_write_o = host_valid_i && area == AreaCode;
  assign ring_o       = host_valid_i && area == AreaDoorbell;
  assign rung_o       = rung_q;
endmodule

`default_nettype wire
