// Enforces a program's deadline while the sandbox is armed, and the budget of the executive's step otherwise.
//
// It cannot be switched off. It runs on the CPU's clock, which stops in sleep, so a time-out that passes during a sleep
// raises `bite_o` as soon as the node wakes.
`timescale 1ns / 1ps
`default_nettype none

module sift_watchdog (
  input  wire         clk_i,
  input  wire         rst_ni,
  input  wire  [31:0] now_i,

  input  wire         limit_i,  // the executive has until the time is value_i
  input  wire         arm_i,    // a program has value_i ticks from now
  input  wire         grace_i,  // the executive has GraceTicks from the next cycle, however late that comes
  input  wire  [31:0] value_i,
  input  wire         armed_i,

  output logic        bite_o,
  output logic [31:0] deadline_o,
  output logic [31:0] ticks_o
);
  import sift_pkg::*;

  logic [31:0] limit_q, start_q, budget_q, ticks_q;
  logic grace_q;

  wire [31:0] elapsed = now_i - start_q;

  always_ff @(posedge clk_i) begin
    if (!rst_ni) begin
      limit_q  <= '0;
      start_q  <= '0;
      budget_q <= '0;
      ticks_q  <= '0;
      grace_q  <= 1'b1;
    end else begin
      grace_q <= grace_i;
      if (limit_i) limit_q <= value_i;
      else if (grace_q) limit_q <= now_i + GraceTicks;
      if (arm_i) begin
        start_q  <= now_i;
        budget_q <= value_i;
      end
      if (armed_i) ticks_q <= elapsed;
    end
  end

  assign bite_o     = armed_i ? elapsed >= budget_q : !grace_q && $signed(now_i - limit_q) >= 0;
  assign deadline_o = start_q + budget_q;
  assign ticks_o    = ticks_q;
endmodule

`default_nettype wire
