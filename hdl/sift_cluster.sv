// 1 to 12 nodes and the broadcast bus between them. It is only wiring: node n has slice n of each per-node port.
`timescale 1ns / 1ps
`default_nettype none

module sift_cluster #(
  parameter int Nodes        = 4,
  parameter int CodeWords    = 4096,
  parameter int RamWords     = 2048,
  parameter int InboxWords   = 256,
  parameter int OutboxWords  = 256,
  parameter int MailboxWords = 64
) (
  input  wire                                          clk_i,
  input  wire                                          rst_ni,
  input  wire  [Nodes*(32+sift_pkg::FractionBits)-1:0] step_i,

  input  wire  [25:0]                                  code_words_i,
  input  wire  [25:0]                                  ram_words_i,
  input  wire  [25:0]                                  inbox_words_i,
  input  wire  [25:0]                                  outbox_words_i,
  input  wire  [25:0]                                  mailbox_words_i,

  // The host addresses all nodes at once, each with its own data.
  input  wire                                          host_valid_i,
  input  wire  [31:2]                                  host_addr_i,
  input  wire  [Nodes*32-1:0]                          host_wdata_i,
  output wire  [Nodes*32-1:0]                          host_rdata_o,

  output wire  [Nodes*(32+sift_pkg::FractionBits)-1:0] time_o,
  output wire  [Nodes-1:0]                             asleep_o,
  output wire  [Nodes-1:0]                             waiting_o,
  output wire  [Nodes-1:0]                             rung_o,
  output wire  [Nodes*32-1:0]                          alarm_o,
  output wire  [Nodes-1:0]                             armed_o,
  output wire  [Nodes-1:0]                             reboot_o,
  output wire  [Nodes-1:0]                             sending_o
);
  localparam int TimeBits = 32 + sift_pkg::FractionBits;

  wire [Nodes-1:0] line_valid;
  wire [Nodes*16-1:0] line_word;
  wire [Nodes*32-1:0] line_data;

  for (genvar n = 0; n < Nodes; n++) begin : g_node
    sift_node #(
      .Nodes       (Nodes),
      .CodeWords   (CodeWords),
      .RamWords    (RamWords),
      .InboxWords  (InboxWords),
      .OutboxWords (OutboxWords),
      .MailboxWords(MailboxWords)
    ) u_node (
      .clk_i,
      .rst_ni,
      .step_i      (step_i[TimeBits*n+:TimeBits]),
      .node_i      (4'(n)),
      .nodes_i     (4'(Nodes)),
      .code_words_i,
      .ram_words_i,
      .inbox_words_i,
      .outbox_words_i,
      .mailbox_words_i,
      .line_valid_o(line_valid[n]),
      .line_word_o (line_word[16*n+:16]),
      .line_data_o (line_data[32*n+:32]),
      .line_valid_i(line_valid),
      .line_word_i (line_word),
      .line_data_i (line_data),
      .host_valid_i,
      .host_addr_i,
      .host_wdata_i(host_wdata_i[32*n+:32]),
      .host_rdata_o(host_rdata_o[32*n+:32]),
      .time_o      (time_o[TimeBits*n+:TimeBits]),
      .asleep_o    (asleep_o[n]),
      .waiting_o   (waiting_o[n]),
      .rung_o      (rung_o[n]),
      .alarm_o     (alarm_o[32*n+:32]),
      .armed_o     (armed_o[n]),
      .reboot_o    (reboot_o[n])
    );
  end

  assign sending_o = line_valid;
endmodule

`default_nettype wire
