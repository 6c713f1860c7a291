// A mailbox for each sender. Line n is wired to mailbox n alone, and the CPU has no write port at all.
//
// A write to word 0 of a mailbox stores this node's time in place of the data. That timestamps the sender's clock
// signal, for clock synchronisation.
`timescale 1ns / 1ps
`default_nettype none

module sift_data_file #(
  parameter int Nodes = 4,
  parameter int Words = 64  // of each mailbox: a power of two
) (
  input  wire                      clk_i,
  input  wire  [31:0]              now_i,

  input  wire  [Nodes-1:0]         line_valid_i,
  input  wire  [Nodes*16-1:0]      line_word_i,
  input  wire  [Nodes*32-1:0]      line_data_i,

  input  wire                      read_i,
  input  wire  [3:0]               sender_i,
  input  wire  [$clog2(Words)-1:0] word_i,
  output logic [31:0]              rdata_o
);
  logic [31:0] mem_q[Nodes*Words];
  logic [31:0] rdata_q;

  always_ff @(posedge clk_i) begin
    if (read_i) rdata_q <= mem_q[32'(sender_i)*Words+32'(word_i)];
    if (|line_valid_i) begin
      for (int n = 0; n < Nodes; n++) begin
        if (line_valid_i[n] && 32'(line_word_i[16*n+:16]) < Words) begin
          mem_q[n*Words+32'(line_word_i[16*n+:16])] <= line_word_i[16*n+:16] == '0 ? now_i : line_data_i[32*n+:32];
        end
      end
    end
  end

  assign rdata_o = rdata_q;
endmodule

`default_nettype wire
