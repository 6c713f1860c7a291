// The memory guard: a sandbox for a CPU that has no privilege levels.
//
// The executive arms it with a store, and calls the user's program with the very next instruction. The address after
// that call is the gate: fetching from it disarms. While armed, the CPU may read code and use the RAM below the
// window's end. A refused access, a trap or a watchdog time-out (`bite_i`) resets only the CPU. If that stopped a
// program, the boot code reads the gate's address from `resume_o` and jumps there.
//
// An access is granted or refused on the CPU's look-ahead port, which does not tell a fetch from a load. So the fault
// is raised a cycle later, when the CPU has said which it was, and before it has used what it read.
`timescale 1ns / 1ps
`default_nettype none

module sift_guard (
  input  wire         clk_i,
  input  wire         rst_ni,

  // How much of each memory is fitted. Nothing answers beyond that.
  input  wire  [25:0] code_words_i,
  input  wire  [25:0] ram_words_i,
  input  wire  [25:0] inbox_words_i,
  input  wire  [25:0] outbox_words_i,
  input  wire  [25:0] mailbox_words_i,
  input  wire  [3:0]  nodes_i,

  // The access that starts in this cycle
  input  wire         read_i,
  input  wire         write_i,
  input  wire         whole_i,  // a store of all four bytes
  input  wire  [31:0] addr_i,
  input  wire  [25:0] window_i,  // a store's data, taken as a word index in RAM
  output logic        grant_o,

  // The access that started in the cycle before, if it was a fetch
  input  wire         fetched_i,
  input  wire  [31:0] fetched_addr_i,

  input  wire         trap_i,
  input  wire         bite_i,

  output logic        armed_o,
  output logic        cpu_reset_o,
  output logic        reboot_o,  // this reset did not stop a program
  output logic [2:0]  cause_o,
  output logic [31:0] pc_o,
  output logic [31:0] resume_o
);
  import sift_pkg::*;

  logic [31:0] fetch_q, gate_q, pc_q;
  logic [25:0] window_q;
  logic [2:0] cause_q;
  logic armed_q, refused_q, reset_q, resume_q;

  wire [3:0] area = addr_i[31:28];
  wire [25:0] word = addr_i[27:2];
  wire [7:0] sender = addr_i[27:SenderShift];
  wire [25:0] mailbox_word = 26'(addr_i[SenderShift-1:2]);

  always_comb begin
    case (area)
      AreaCode:      grant_o = !write_i && word < code_words_i;
      AreaRam:       grant_o = word < ram_words_i && (!armed_q || word < window_q);
      AreaInbox:     grant_o = !armed_q && !write_i && word < inbox_words_i;
      AreaOutbox:    grant_o = !armed_q && word < outbox_words_i;
      AreaDataFile:  grant_o = !armed_q && !write_i && sender < 8'(nodes_i) && mailbox_word < mailbox_words_i;
      AreaBroadcast: grant_o = !armed_q && write_i && whole_i && word < mailbox_words_i;
      AreaRegisters: begin
        if (write_i) grant_o = whole_i && (armed_q ? addr_i == RegHalt : addr_i >= RegAdjust && addr_i <= RegArm);
        else grant_o = !armed_q && addr_i >= RegNode && addr_i <= RegResume;
      end
      default:       grant_o = 1'b0;
    endcase
  end

  wire bad_fetch = fetched_i && (refused_q || fetched_addr_i[31:28] != AreaCode);
  wire fault = !reset_q && (refused_q || bad_fetch || trap_i || bite_i);

  always_ff @(posedge clk_i) begin
    if (!rst_ni) begin
      fetch_q   <= '0;
      gate_q    <= '0;
      pc_q      <= '0;
      window_q  <= '0;
      cause_q   <= '0;
      armed_q   <= 1'b0;
      refused_q <= 1'b0;
      reset_q   <= 1'b1;
      resume_q  <= 1'b0;
    end else begin
      refused_q <= (read_i || write_i) && !grant_o;
      reset_q   <= fault;
      if (fault) begin
        armed_q  <= 1'b0;
        resume_q <= armed_q;
        cause_q  <= refused_q || bad_fetch ? CauseMemory : trap_i ? CauseTrap : CauseDeadline;
        // The CPU has fetched the next instruction by the time that it loads, stores or traps.
        pc_q     <= !bad_fetch && (refused_q || trap_i) ? fetch_q - 32'd4 : fetch_q;
      end else if (fetched_i) begin
        fetch_q <= fetched_addr_i;
        if (fetched_addr_i == gate_q) begin
          armed_q  <= 1'b0;
          resume_q <= 1'b0;
        end
      end else if (write_i && grant_o) begin
        if (addr_i == RegWindow) window_q <= window_i;
        if (addr_i == RegArm) begin
          armed_q <= 1'b1;
          gate_q  <= fetch_q + 32'd4;
          cause_q <= CauseOk;
          pc_q    <= '0;
        end
      end
    end
  end

  assign armed_o     = armed_q;
  assign cpu_reset_o = reset_q;
  assign reboot_o    = reset_q && !resume_q;
  assign cause_o     = cause_q;
  assign pc_o        = pc_q;
  assign resume_o    = resume_q ? gate_q : '0;
endmodule

`default_nettype wire
